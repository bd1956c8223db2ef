use audit_core::Timestamp;
use audit_core::python::*;

fn respell(source: &str, order: KeyOrder) -> Result<String, SyntaxError> {
    let mut document = Document::default();
    document.read(source, order).map(|()| document.text().to_owned())
}

#[test]
fn values_are_spelled_as_python_spells_them() {
    for (source, python) in [
        ("[1.0,0.10,-0.0,-0,1E2,1e999,-1e999]", "[1.0, 0.1, -0.0, 0, 100.0, Infinity, -Infinity]"),
        ("[0.0001,0.00001,0.0000015,1e-7,5e-324]", "[0.0001, 1e-05, 1.5e-06, 1e-07, 5e-324]"),
        ("[1e15,1e16,1.25e20,1e21]", "[1000000000000000.0, 1e+16, 1.25e+20, 1e+21]"),
        ("2.98023223876953125e-8", "2.9802322387695312e-08"),
        ("[NaN,-Infinity,1000000000000000000001]", "[NaN, -Infinity, 1000000000000000000001]"),
        ("\"é😀\u{7f}\"", r#""\u00e9\ud83d\ude00\u007f""#),
        (r#""\/\u0041\u000A\uD800\u0022""#, r#""/A\n\ud800\"""#),
        (" { \"a\" :\t[ ] ,\r\n\"a\":{ } } ", r#"{"a": [], "a": {}}"#),
    ] {
        assert_eq!(respell(source, KeyOrder::AsRead).unwrap(), python);
    }
}

#[test]
fn keys_sort_by_code_point_or_by_value() {
    let sorted = respell(r#"{"😀":1,"～":2,"\ud800":3,"a":4,"\n":5}"#, KeyOrder::Text).unwrap();
    assert_eq!(sorted, r#"{"\n": 5, "a": 4, "\ud800": 3, "\uff5e": 2, "\ud83d\ude00": 1}"#);
    let source = r#"{"x":{"2":0,"10":0,"-1":0},"1":0}"#;
    let in_order = |order| respell(source, order).unwrap();
    assert_eq!(in_order(KeyOrder::Text), r#"{"1": 0, "x": {"-1": 0, "10": 0, "2": 0}}"#);
    assert_eq!(in_order(KeyOrder::Numeric), r#"{"1": 0, "x": {"-1": 0, "2": 0, "10": 0}}"#);

    let mut document = Document::default();
    document.read(r#"{"b":[{"c":1}],"a":2}"#, KeyOrder::Text).unwrap();
    assert!(document.members().eq([("a", "2"), ("b", r#"[{"c": 1}]"#)]));
}

#[test]
fn keys_of_equal_value_have_one_order() {
    let keys =
        ["-10", "-2", "-1", "-0.0", "-0", "0", "0.0", "0e0", "false", "1", "true", "2", "10"];
    let object = |keys: &[&str]| format!("{{\"{}\": 0}}", keys.join("\": 0, \""));
    for turn in 0..keys.len() {
        let mut turned = keys;
        turned.rotate_left(turn);
        assert_eq!(respell(&object(&turned), KeyOrder::Numeric).unwrap(), object(&keys));
    }
}

#[test]
fn what_python_refuses_is_refused() {
    let bad =
        ["", "[1,]", "{\"a\":1,}", "{a:1}", "01", "1.", "+1", "nan", "\"\\x\"", "\"\t\"", "é"];
    for source in bad {
        assert!(respell(source, KeyOrder::Text).is_err(), "{source}");
    }
    assert_eq!(respell(&"[{\"\":".repeat(50_000), KeyOrder::Text), Err(SyntaxError::TooDeep));
}

#[test]
fn every_character_survives_at_every_place_in_a_word() {
    for c in ('\0'..='\u{200}').chain(['\u{ffff}', '\u{10ffff}']) {
        for before in 0..10 {
            let text = format!("{}{c}{}", "~".repeat(before), " ".repeat(before % 3 * 4));
            let mut written = String::new();
            write_string(&mut written, &text);
            assert!(written.bytes().all(|byte| matches!(byte, b' '..=b'~')), "{written}");
            assert_eq!(serde_json::from_str::<String>(&written).unwrap(), text);
            assert_eq!(read_string(&written).unwrap(), text);
        }
    }
}

#[test]
fn text_inside_a_string_is_neither_a_null_nor_a_separator() {
    let text = r#"{"a\": null": ["\\", null, "null, \u00e9"]}"#;
    let mut compact = String::new();
    write_compact(&mut compact, text).unwrap();
    assert_eq!(compact, r#"{"a\": null":["\\",null,"null, é"]}"#);
    assert_eq!(write_compact(&mut compact, r#"["\ud800"]"#), None);

    let mut forms = std::collections::BTreeSet::new();
    let note = |form: &str| forms.insert(form.to_owned()) && form.is_empty();
    find_hashed_form(&mut Document::default(), text, Printed::ByPydantic, note).unwrap();
    let words = ["null", "NaN", "Infinity", "-Infinity"];
    assert_eq!(forms, words.map(|word| text.replace(" null,", &format!(" {word},"))).into());
}

#[test]
fn a_time_has_a_fraction_only_when_it_is_not_zero() {
    let mut out = String::new();
    write_time(&mut out, Timestamp::from_unix_micros(0));
    write_time(&mut out, Timestamp::from_unix_micros(500_000));
    assert_eq!(out, r#""1970-01-01T00:00:00+00:00""1970-01-01T00:00:00.500000+00:00""#);
}

use std::collections::BTreeMap;

use audit_core::json::{Json, JsonErrorKind, JsonObject};
use audit_core::{Adjustment, arguments_hash};
use proptest::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};

use crate::support::*;

/// The canonical form, written the slow and obvious way.
fn model(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().map(model).collect::<Vec<_>>().join(","))
        }
        Value::Object(members) => {
            let mut members: Vec<_> = members.iter().collect();
            members.sort_by_key(|(name, _)| name.encode_utf16().collect::<Vec<_>>());
            let members = members.iter().map(|(name, v)| format!("{}:{}", json!(name), model(v)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(","))
        }
        Value::Number(number) if number.is_f64() => {
            ryu_js::Buffer::new().format(number.as_f64().unwrap()).to_owned()
        }
        other => other.to_string(),
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn text_and_rust_values_get_the_form_of_the_model(value in any_json()) {
        let expected = model(&value);
        prop_assert_eq!(&Json::from_serialize(&value)?.to_string(), &expected);
        prop_assert_eq!(&Json::parse(&format!("{value:#}"))?.to_string(), &expected);
        prop_assert_eq!(&Json::parse_stored(&expected)?.to_string(), &expected);
    }

    #[test]
    fn a_view_gives_back_all_that_it_holds(value in any_json()) {
        let json = Json::from_serialize(&value)?;
        prop_assert_eq!(&Json::from_serialize(&json.view())?, &json);
        prop_assert_eq!(model(&json.view().deserialize()?), json.text());
    }

    #[test]
    fn every_spelling_of_a_double_has_one_form(number in any_float()) {
        let expected = model(&json!(number));
        for spelling in [format!("{number:?}"), format!("{number:E}"), format!("{number:.20e}")] {
            prop_assert_eq!(&Json::parse(&spelling)?.to_string(), &expected);
        }
    }

    #[test]
    fn a_decimal_is_rounded_as_a_double(text in r"-?(0|[1-9][0-9]{0,16})\.0{0,7}[0-9]{1,17}") {
        prop_assert_eq!(Json::parse(&text)?.to_string(), model(&json!(text.parse::<f64>()?)));
    }

    #[test]
    fn an_object_behaves_as_a_map(
        steps in prop::collection::vec((0..3, "[a\"\n\u{ffff}😀]{0,2}", any_json()), 0..12)
    ) {
        let (mut object, mut map) = (JsonObject::new(), serde_json::Map::new());
        for (step, name, value) in steps {
            match step {
                0 => object.insert(&name, &value),
                1 => object.extend(json!({ &name: value })),
                _ => object.remove(&name),
            }
            if step < 2 { map.insert(name, value) } else { map.remove(&name) };
            prop_assert_eq!(object.to_string(), model(&json!(map)));
        }
    }

    #[test]
    fn it_is_json_exactly_when_serde_json_says_so(
        text in r#"(\[|\]|\{"a":|\}|,|"|"b"|\\|u00e9|-|0|12|\.|e|\+| |\t|true|null|é){1,6}"#
    ) {
        let theirs = serde_json::from_str::<serde::de::IgnoredAny>(&text);
        prop_assert_eq!(Json::parse(&text).is_ok(), theirs.is_ok());
    }
}

#[test]
fn numbers_keep_their_value_or_become_strings_with_a_notice() {
    let (huge, not_finite) = (&[Adjustment::HugeInteger][..], &[Adjustment::NonFiniteNumber][..]);
    for (input, stored, notices) in [
        ("9007199254740993", "9007199254740993", &[][..]),
        ("18446744073709551615", "18446744073709551615", &[]),
        ("-9223372036854775808", "-9223372036854775808", &[]),
        ("18446744073709551616", r#""18446744073709551616""#, huge),
        ("-9223372036854775809", r#""-9223372036854775809""#, huge),
        ("1e20", "100000000000000000000", &[]),
        ("1e21", "1e+21", &[]),
        ("0.000001", "0.000001", &[]),
        ("0.0000001", "1e-7", &[]),
        ("[-0,-0.0,1.0,2.50]", "[0,0,1,2.5]", &[]),
        ("[NaN,Infinity,-Infinity]", r#"["NaN","Infinity","-Infinity"]"#, not_finite),
        ("-1e999", r#""-Infinity""#, not_finite),
    ] {
        let json = Json::parse(input).unwrap();
        assert_eq!((json.text(), json.adjustments()), (stored, notices), "{input}");
    }
}

#[test]
fn rust_numbers_follow_the_same_rules() {
    let json = Json::from_serialize(&(u128::MAX, -5_i128, f64::NAN, -f32::INFINITY, 0.1_f32));
    let json = json.unwrap();
    assert_eq!(json.text(), format!(r#"["{}",-5,"NaN","-Infinity",0.1]"#, u128::MAX));
    assert_eq!(json.adjustments(), [Adjustment::HugeInteger, Adjustment::NonFiniteNumber]);
}

#[test]
fn a_stored_copy_is_never_adjusted() {
    let digits = "123456789012345678901234567890";
    assert_eq!(Json::parse_stored(digits).unwrap().text(), digits);
    for text in ["NaN", "-Infinity", "1e999", r#""\ud800""#] {
        assert!(Json::parse_stored(text).is_err(), "{text}");
    }
}

#[test]
fn half_a_surrogate_pair_is_replaced_with_a_notice() {
    for (input, stored) in [
        (r#""\ud83d""#, "\"\u{fffd}\""),
        (r#""\ude00\ud83d""#, "\"\u{fffd}\u{fffd}\""),
        (r#""\ud83d\u0041""#, "\"\u{fffd}A\""),
        (r#""\ud83d\uD83D\uDE00""#, "\"\u{fffd}😀\""),
        (r#"{"\udfff":1}"#, "{\"\u{fffd}\":1}"),
    ] {
        let json = Json::parse(input).unwrap();
        assert_eq!((json.text(), json.adjustments()), (stored, &[Adjustment::LoneSurrogate][..]));
    }
    assert_eq!(Json::parse(r#""\ud83d\ude00""#).unwrap().adjustments(), []);
}

#[test]
fn a_repeated_name_is_an_error_however_it_is_spelled() {
    for text in [r#"{"a":1,"a":1}"#, r#"[{"b":{"a":1,"z":2,"\u0061":3}}]"#] {
        for error in [Json::parse(text).unwrap_err(), Json::parse_stored(text).unwrap_err()] {
            assert_eq!(error.kind(), &JsonErrorKind::RepeatedName("a".into()));
        }
    }
}

#[test]
fn nesting_is_refused_past_the_limit_without_overflowing_the_stack() {
    assert_eq!(Json::parse(&nested(100)).unwrap().text(), nested(100));
    for text in [nested(101), "[".repeat(1_000_000), r#"{"a":"#.repeat(1_000_000)] {
        assert_eq!(Json::parse(&text).unwrap_err().kind(), &JsonErrorKind::TooDeep);
    }
}

#[test]
fn a_text_cut_anywhere_is_incomplete() {
    let text = r#"{"a": [true, false, null, -1.5e+3, "\n\u00e9\ud83d\ude00"], "b": {}}"#;
    for cut in (0..text.len()).map(|length| &text[..length]) {
        for error in [Json::parse(cut).unwrap_err(), Json::parse_stored(cut).unwrap_err()] {
            assert_eq!(error.kind(), &JsonErrorKind::Incomplete, "{cut}");
        }
    }
    for (text, offset) in [("[1 t", 3), ("[tx", 1), (r#""\ux"#, 2), ("[1,]", 3), ("01", 1)] {
        let error = Json::parse(text).unwrap_err();
        assert!(matches!(error.kind(), JsonErrorKind::Syntax(_)), "{text}");
        assert_eq!(error.offset(), offset, "{text}");
    }
}

#[test]
fn rust_values_have_the_shapes_that_serde_json_gives_them() {
    #[derive(Serialize)]
    enum Shape {
        Unit,
        Newtype(Option<char>),
        Tuple(u8, ()),
        Struct { z: bool, a: BTreeMap<i32, &'static str> },
    }
    let shapes = [
        Shape::Unit,
        Shape::Newtype(Some('"')),
        Shape::Tuple(1, ()),
        Shape::Struct { z: true, a: [(2, "two"), (10, "ten")].into() },
    ];
    assert_eq!(Json::from_serialize(&shapes).unwrap().text(), model(&json!(shapes)));
    assert!(Json::from_serialize(&BTreeMap::from([((1, 2), 3)])).is_err());
}

#[test]
fn the_arguments_hash_is_the_sha256_of_the_canonical_form() {
    // From `printf '{"a":1,"b":"é"}' | sha256sum`.
    let expected = "09ad9fd2fb648cb2f62141215828ea00a62c299db05d20aa9ade2f527a301cc6";
    let arguments = json!({"b": "é", "a": 1.0});
    assert_eq!(arguments_hash(&arguments).unwrap().to_string(), expected);
    assert_eq!(seal(event().arguments(arguments)).arguments_hash(), Some(expected));
}

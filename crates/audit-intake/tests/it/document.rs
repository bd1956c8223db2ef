use std::io::{self, Read};

use audit_intake::input::{DocumentError, DocumentReader, ValueText};

/// Lists the parts of a document, entering the members whose names start with `list`.
fn walk(input: impl Read) -> Result<Vec<String>, DocumentError> {
    let mut document = DocumentReader::new(input);
    let mut parts = Vec::new();
    document.enter_object()?;
    while let Some(name) = document.next_name()? {
        if name.starts_with("list") {
            document.enter_array()?;
            while let Some(ValueText { line, text }) = document.next_element()? {
                parts.push(format!("{line} {text}"));
            }
        } else {
            let ValueText { line, text } = document.value()?;
            parts.push(format!("{line} {name}={text}"));
        }
    }
    Ok(parts)
}

const DOCUMENT: &str =
    "{\"\\u0061\":-1.5e3,\r\n\"list\" : [\r\n{\"b\":[\"]é\"]},\r\n2],\"list2\":[],\"c\":null}";

#[test]
fn gives_the_same_parts_in_each_encoding_wherever_a_read_ends() {
    let marked = format!("\u{feff}{DOCUMENT}\n");
    let utf16 = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [DOCUMENT.into(), marked.into_bytes(), utf16] {
        for split in 0..bytes.len() {
            let parts = walk(bytes[..split].chain(&bytes[split..])).expect("it is valid");
            assert_eq!(parts, ["1 a=-1.5e3", "3 {\"b\":[\"]é\"]}", "4 2", "4 c=null"]);
        }
    }
}

#[test]
fn refuses_a_document_cut_at_any_byte() {
    for cut in 0..DOCUMENT.len() {
        let error = walk(&DOCUMENT.as_bytes()[..cut]).expect_err("it is cut");
        assert!(error.to_string().contains("ends too early"), "{cut}: {error}");
    }
}

#[test]
fn gives_the_same_verdict_on_damaged_text_in_any_pieces() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bytes = DOCUMENT.as_bytes().to_vec();
        let at = rng.usize(..bytes.len());
        bytes[at] = rng.choice(*b"{}[],:\" \n1\\\xff").expect("there are some");
        let (head, rest) = bytes.split_at(rng.usize(..bytes.len()));
        let (middle, tail) = rest.split_at(rng.usize(..rest.len()));
        let whole = walk(&bytes[..]).map_err(|error| error.to_string());
        let pieces = walk(head.chain(middle).chain(tail)).map_err(|error| error.to_string());
        assert_eq!(pieces, whole, "seed {seed}");
        if serde_json::from_slice::<serde_json::Value>(&bytes).is_err() {
            assert!(whole.is_err(), "seed {seed}");
        }
    }
}

#[test]
fn bounds_names_and_values() {
    let names: String = (0..20_000).map(|n| format!("\"{n}\":0,")).collect();
    let error = walk(b"{".chain(names.as_bytes())).expect_err("there are too many");
    assert!(error.to_string().contains("limit of 64 KiB"), "{error}");
    let error = walk(b"{\"a\":\"".chain(io::repeat(b'x'))).expect_err("it never ends");
    assert!(error.to_string().contains("limit of 96 MiB"), "{error}");
}

#[test]
fn is_strict() {
    let cases: &[(&[u8], &str)] = &[
        (b"[]", "expected an object (line 1, column 1)"),
        (b"{,}", "expected a member name"),
        (b"{\"a\":1,}", "expected a member name"),
        (b"{\"a\" 1}", "expected a colon"),
        (b"{\"a\":1\n\"b\":2}", "expected a comma or } (line 2, column 1)"),
        (b"{\"a\":01}", "more text follows the value"),
        (b"{\"list\":{}}", "expected an array"),
        (b"{\"list\":[1,]}", "expected a value"),
        (b"{\"list\":[,1]}", "expected a value"),
        (b"{\"list\":[{} {}]}", "expected a comma or ]"),
        (b"{\"list\":[]\"a\":1}", "expected a comma or }"),
        (b"{\"a\":1,\"\\u0061\":2}", "the member name \"a\" is repeated"),
        (b"{\"list\":[],\"list\":[]}", "is repeated"),
        (b"{\"a\":[NaN]}", "expected a value"),
        (b"{\"a\":-Infinity}", "expected a value"),
        (b"{}{}", "more text follows the document"),
        (b"{\"a\":\"\xe9\"}", "not UTF-8"),
        (b"\x1f\x8b\x08\0", "gzip"),
    ];
    for (input, expected) in cases {
        let error = walk(*input).expect_err(expected).to_string();
        assert!(error.contains(expected), "{error}");
    }
}

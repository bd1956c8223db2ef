use std::io::{self, Read};

use audit_core::{EventError, MAX_BODY_BYTES};
use audit_intake::input::{DocumentReader, EventReader, check_event_size};

const EVENT: &str = r#"{"event_type":"t","agent_did":"did:a","action":"a"}"#;

/// A pipe whose writer is waiting for a receipt.
struct Waiting;

impl Read for Waiting {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::WouldBlock.into())
    }
}

#[test]
fn a_fault_deep_in_a_long_event_does_not_hold_up_the_next() {
    let items = "{\"a\":[1,\"b\"]},\n".repeat(100_000);
    for fault in ["\"cut", "oops,", "1 2,", "{\"a\",[", "[1},", "\"\\x\",", "{\"a\":1,\"a\":2},,"] {
        let text = format!("{{\"x\":[{}{fault}\n{EVENT}\n", items.replace('\n', "\n "));
        let mut reader = EventReader::new(text.as_bytes().chain(Waiting));
        let batches = std::iter::from_fn(|| reader.next_batch().ok().flatten());
        let results = Vec::from_iter(batches.flatten().map(|read| read.result().is_ok()));
        assert_eq!(results, [false, true], "{fault}");
    }
}

#[test]
fn a_part_may_have_repeated_names_and_128_levels_but_no_fault() {
    let is_read = |value: &str, levels: usize| {
        let text = format!("{{\"a\":{}{value}{}}}", "{\"b\":".repeat(levels), "}".repeat(levels));
        let mut document = DocumentReader::with_non_finite(text.as_bytes());
        document.enter_object().and_then(|()| document.next_name()).expect("it has a name");
        document.value().is_ok()
    };
    for value in ["1", "NaN", "-Infinity", "\"\\ud800\""] {
        assert!(is_read(value, 128) && !is_read(value, 129), "{value}");
    }
    assert!(is_read(r#"[{"a":1,"a":NaN},1]"#, 1));
    for fault in ["1,]", "NaNa]", "-NaN]", "01]", "\"\t\"]", "1}", "{1:1}]"] {
        assert!(!is_read(&format!(r#"[{{"a":1,"a":NaN}},{fault}"#), 1), "{fault}");
    }
}

#[test]
fn a_size_is_that_of_the_canonical_form() {
    for (written, bytes) in [("\\u0001", 6), ("\\u0800", 3), ("\\n", 2), ("\\\\u", 3)] {
        let of = |size: usize| format!("{{\"a\":\"{}\"}}", written.repeat(size / bytes));
        assert_eq!(check_event_size(&of(MAX_BODY_BYTES)), Ok(()), "{written}");
        assert_eq!(check_event_size(&of(MAX_BODY_BYTES + 2000)), Err(EventError::TooLarge));
    }
}

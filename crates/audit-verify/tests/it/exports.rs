//! What the conformance set cannot hold: files that are no exports, and failed reads.

use std::cell::Cell;
use std::io::{self, Read};

use audit_core::EntryId;
use audit_verify::{ErrorKind, Export, is_export, verify_export};
use serde_json::{Value, json};

use crate::support::{KEY, chain, checkpoint, export, proof};

/// Entry 1 of 2, with its proof.
fn filtered() -> Value {
    let entries = chain(2);
    let mut export = export(&entries[1..], &checkpoint(&entries));
    (export["filter"], export["proofs"]) = (json!({}), json!([proof(&entries, 1)]));
    export
}

fn is_valid(text: &str) -> bool {
    verify_export(text.as_bytes(), KEY.verifier_key(), None).expect("a verdict").is_valid()
}

#[test]
fn a_damaged_export_is_told_from_what_is_no_export() {
    let exports = [
        r#"{"other":1,"exported_at":"#,
        r#"{"entries":[],"entry_count":0}"#,
        r#"{"entries":[{"entry_hash":""}"#,
        r#"{"proofs":[{"entry_hash":""}]}"#,
    ];
    for text in exports {
        assert!(is_export(text.as_bytes()).unwrap() && !is_valid(text), "{text}");
    }
    for text in ["", "hello", "[]", "{}", r#"{"other":1}"#, r#"{"entries":[1],"entry_count":1}"#] {
        let error = verify_export(text.as_bytes(), KEY.verifier_key(), None).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput, "{text}");
    }
}

#[test]
fn a_proof_has_its_three_members_and_no_other() {
    let mut export = filtered();
    assert!(is_valid(&export.to_string()));
    export["proofs"][0]["verified"] = json!(true);
    assert!(!is_valid(&export.to_string()));
}

#[test]
fn a_failure_to_read_is_no_verdict() {
    /// It can be opened only so many times.
    struct Failing(String, Cell<u32>);

    impl Export for Failing {
        type Sorter = Vec<EntryId>;

        fn open(&self) -> io::Result<impl Read> {
            self.1.set(self.1.get().checked_sub(1).ok_or(io::ErrorKind::NotFound)?);
            Ok(self.0.as_bytes())
        }

        fn name(&self) -> &str {
            "export.json"
        }
    }

    let results = (0..10).map(|opens| {
        verify_export(&Failing(filtered().to_string(), Cell::new(opens)), KEY.verifier_key(), None)
    });
    let mut outcomes =
        Vec::from_iter(results.map(|it| it.map(|it| it.is_valid()).map_err(|e| e.kind())));
    outcomes.dedup();
    assert_eq!(outcomes, [Err(ErrorKind::Io), Ok(true)]);
}

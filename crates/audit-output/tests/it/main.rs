//! What the facade cannot reach. Its tests cover the rest of this crate.
#![cfg(feature = "report")]

use audit_core::{AuditEvent, Draft, Environment};
use audit_merkle::SigningKey;
use audit_output::report::report;
use audit_store::{ErrorKind, MemoryStore, Query, Secret, Writer};
use audit_verify::{Confirmed, Findings, Verification};

#[test]
fn a_good_verdict_covers_only_the_entries_that_it_was_about() {
    let append = |log: &Writer, action| {
        let event = AuditEvent::new("tool_invocation", "did:a", action);
        log.append(vec![Draft::new(event, &Environment::default()).unwrap()]).unwrap();
    };
    let [log, other] = ["read", "delete"].map(|action| {
        let secret = Secret::Key(SigningKey::generate("example.com/audit").unwrap());
        let log = Writer::builder(MemoryStore::new(), secret).create().unwrap();
        append(&log, action);
        log.checkpoint().unwrap();
        log
    });
    let verdict = log.reader().verify(None).unwrap();
    append(&log, "later");

    let report_on = |log: &Writer| report(&log.reader(), verdict.clone(), &Query::new(), None);
    let made = report_on(&log).unwrap();
    assert_eq!((made.matches(), made.listed()), (1, 1));
    assert!(made.to_html().contains(r#"["action","read"]"#));
    assert_eq!(report_on(&other).unwrap_err().kind(), ErrorKind::Damaged);

    let mut findings = Findings::default();
    findings.entries = 1;
    let confirmed = Confirmed { entries: 1, root: verdict.root() };
    let unsigned = Verification::of_unsigned(Some(confirmed), findings);
    assert!(unsigned.is_valid() && report(&log.reader(), unsigned, &Query::new(), None).is_err());
}

//! Envelopes and signatures, against the toolkit itself.

use std::process::Command;

use governance_events::{GovernanceEvent, GovernanceEventKind, GovernanceEventSigner};
use serde_json::{Value, json};

use crate::support::{full_event, numbered};

#[test]
#[ignore = "needs Python with the toolkit"]
fn the_toolkit_makes_the_same_envelopes_and_each_accepts_the_others_signatures() {
    let signer = GovernanceEventSigner::new(&[b'k'; 40]).unwrap();
    let awkward = json!({
        "floats": [1.0, 1e-7, 1.5e-5, 1e16, 1e21, -0.5], "big": u64::MAX,
        "text": "é😀\u{7f}\u{2028} \"a\": \\\n\u{1}", "\u{ffff}": 1, "😀": {"b": null, "a": []},
    });
    let kinds = GovernanceEventKind::ALL.iter();
    let mut events: Vec<_> =
        kinds.map(|kind| GovernanceEvent::new(*kind).with_agent_id("a b")).collect();
    events.extend([full_event(), numbered(1).with_agent_id("é").with_attributes(awkward)]);
    let line = |event: &GovernanceEvent| {
        format!("[{},{}]\n", event.to_json(), signer.sign(event.to_cloudevent(None)).to_json())
    };
    let ours = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&ours, events.iter().map(line).collect::<String>()).unwrap();

    let mut python = Command::new(std::env::var_os("AGENT_AUDIT_PYTHON").unwrap());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/toolkit_peer.py");
    let output = python.arg(script).arg(ours.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let theirs = String::from_utf8(output.stdout).unwrap();
    let theirs: Vec<_> = theirs.lines().collect();
    assert_eq!(theirs.len(), 2 * events.len());
    for (event, pair) in events.iter().zip(theirs.chunks(2)) {
        assert_eq!(&GovernanceEvent::from_json(pair[0]).unwrap(), event);
        assert!(signer.verify_json(pair[1]), "{}", pair[1]);
        let envelope: Value = serde_json::from_str(pair[1]).unwrap();
        assert_eq!(envelope["data"]["whole"].to_string(), "2.0");
    }
}

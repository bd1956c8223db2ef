//! `export` in the formats of SIEMs.

use serde_json::{Value, json};

use crate::support::{Sandbox, text};

#[test]
fn each_match_is_one_line_with_its_hash_whatever_an_agent_wrote() {
    let sandbox = Sandbox::with_log(20);
    let action = "a|b\nCEF:0|forged cs1=0";
    let event = json!({"event_type": "policy_violation", "agent_did": "did:x", "action": action});
    sandbox.feed("record audit", event.to_string()).exits(0);
    let entries = sandbox.entries();
    let export = |words| sandbox.run(&format!("export audit --format {words}")).exits(0);

    let (ocsf, cef) = (export("ocsf").json_lines(), export("cef").stdout);
    assert_eq!((ocsf.len(), cef.lines().count()), (21, 21));
    for ((entry, event), line) in entries.iter().zip(&ocsf).zip(cef.lines()) {
        assert_eq!(&serde_json::from_str::<Value>(text(&event["raw_data"])).unwrap(), entry);
        assert_eq!(event["unmapped"]["entry_hash"], entry["entry_hash"]);
        let (hash, sequence) = (text(&entry["entry_hash"]), &entry["sequence"]);
        assert!(line.contains(&format!(" cs1={hash} cn1Label=sequence cn1={sequence} ")), "{line}");
    }
    assert_eq!([&ocsf[19]["class_uid"], &ocsf[20]["class_uid"]], [6003, 2004]);

    let filtered = export("CEF --agent did:x").says("exported 1 of 21").stdout;
    assert!(filtered.contains(r" act=a\\u007cb\nCEF:0\\u007cforged cs1\=0 outcome="), "{filtered}");
}

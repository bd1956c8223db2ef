//! The table of limits in docs/cli.md, with the memory capped.

use std::fs::File;

use serde_json::{Value, json};

use crate::support::{BINARY, Ran, Sandbox, events, feed, text};

/// `ulimit -d` counts what is written to, where `-v` would count each thread's reserve too.
fn capped(sandbox: &Sandbox, words: &str) -> Ran {
    let script = format!("ulimit -d {}; exec \"$0\" {words}", 80 << 10);
    feed(sandbox.program("sh").args(["-c", &script, BINARY]), "")
}

fn event_with(id: u64, data: &str) -> String {
    format!(
        "{{\"entry_id\":\"audit_{id:016x}\",\"event_type\":\"t\",\"agent_did\":\"did:a\",\
         \"action\":\"a\",\"data\":{{\"value\":{data}}}}}\n"
    )
}

fn string_of(bytes: usize) -> String {
    format!("\"{}\"", "a".repeat(bytes))
}

#[test]
fn a_block_of_entries_may_be_larger_than_the_memory() {
    let (sandbox, data) = (Sandbox::new(), string_of(1536 << 10));
    sandbox
        .feed("record audit", String::from_iter((0..64).map(|id| event_with(id, &data))))
        .exits(0);
    let conflicts = (0..64).map(|id| event_with(id, "0"));
    sandbox.write("again", event_with(40, &data) + &String::from_iter(conflicts));
    capped(&sandbox, "record audit again").exits(2).says("1 was there already; 64 errors");

    let last = capped(&sandbox, "query audit --limit 60").exits(0).says("the last 60 matches");
    let sequences = last.stdout.lines().skip(1).map(|row| row[..2].trim().parse::<u64>().unwrap());
    assert_eq!(Vec::from_iter(sequences), Vec::from_iter(4..64));

    capped(&sandbox, "prove audit audit_0000000000000028 > proof").exits(0);
    let checked = sandbox.run("verify-proof proof --json --verifier-key audit/verifier.key");
    assert_eq!(checked.exits(0).json()["sequence"], 40);
}

#[test]
fn an_event_past_a_limit_costs_only_itself() {
    let sandbox = Sandbox::new();
    let bad = event_with(1, &string_of(17 << 20)) + &event_with(2, &"[".repeat(1 << 20));
    sandbox.write("events", bad + &events(0..1));
    capped(&sandbox, "record audit events")
        .exits(2)
        .says("line 1: the entry would be larger than the limit of 16 MiB")
        .says("line 2: nested deeper than the limit of 100 levels")
        .says("recorded 1 entry");
}

#[test]
fn a_file_past_its_limit_is_not_read_to_its_end() {
    let sandbox = Sandbox::with_log(1);
    // It is sparse, and so takes no room.
    File::create(sandbox.path("huge")).unwrap().set_len(1 << 36).unwrap();
    sandbox.run("token tokens --role write").exits(0);
    sandbox.write("token", "a-token");
    sandbox.write("signed", include_str!("toolkit/written/file.jsonl"));
    let forward = "forward audit --to splunk --url https://127.0.0.1:1";
    for (words, limit) in [
        ("verify audit --verifier-key huge", "64 KiB"),
        ("record audit --redact-pattern-file huge", "64 KiB"),
        ("prove audit --from huge", "1 MiB"),
        ("verify signed --secret-file huge", "1 MiB"),
        ("checkpoint audit --key-file huge", "2 MiB"),
        (
            "serve audit --tokens tokens --listen 127.0.0.1:0 --tls-cert huge --tls-key huge",
            "2 MiB",
        ),
        (&format!("{forward} --token-file huge"), "4 MiB"),
        (&format!("{forward} --token-file token --ca-file huge"), "4 MiB"),
        ("token huge --list", "16 MiB"),
    ] {
        capped(&sandbox, words).exits(2).says(limit);
    }
}

#[test]
fn a_proof_or_a_checkpoint_past_a_limit_names_it() {
    let sandbox = Sandbox::with_log(2);
    let checkpoint = sandbox.run("checkpoint audit").exits(0).stdout;
    let signature = format!("{}\n", checkpoint.lines().last().unwrap());
    sandbox.write("kept", checkpoint + &signature.repeat(100));
    capped(&sandbox, "prove audit --from kept").exits(2).says("limit of 100 signatures");

    let id = text(&sandbox.entries()[0]["entry_id"]).to_owned();
    let proof = sandbox.run(&format!("prove audit {id}")).exits(0).json();
    let long = Value::from(vec![proof["merkle_proof"][0].clone(); 10_000]);
    let deep = (0..110).fold(json!([]), |inner, _| json!([inner]));
    for (path, limit) in [(long, "limit of 65 hashes"), (deep, "limit of 100 levels")] {
        let mut proof = proof.clone();
        proof["merkle_proof"] = path;
        sandbox.write("proof", proof.to_string());
        capped(&sandbox, "verify-proof proof --verifier-key audit.pub").exits(1).prints(limit);
    }
}

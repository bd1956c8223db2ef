//! The public vectors of RFC 6962, and the worked example of format 1.

use std::path::PathBuf;
use std::{env, fs};

use audit_core::{Draft, Environment, Link, StoredLine};
use audit_merkle::tree::{check_consistency, check_inclusion};
use audit_merkle::{AuditChain, AuditEvent, Checkpoint, Hash, Proof, SigningKey};
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use serde_json::{Value, json};

fn shared(path: &str) -> String {
    let folder = PathBuf::from(env::var_os("AGENT_AUDIT_SHARED").expect("AGENT_AUDIT_SHARED"));
    fs::read_to_string(folder.join(path)).unwrap()
}

fn hash(value: &Value) -> Option<Hash> {
    Some(Hash::from_bytes(BASE64.decode(value.as_str()?).unwrap().try_into().ok()?))
}

/// Gives each case and its proof to `holds`, which has no verdict if a hash is not 32 bytes.
fn check_cases(file: &str, holds: impl Fn(&Value, &[Hash]) -> Option<bool>) {
    let (mut accepted, mut refused) = (0, 0);
    for line in shared(file).lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let proof = case["proof"].as_array().into_iter().flatten().map(hash);
        let verdict = proof.collect::<Option<Vec<_>>>().and_then(|proof| holds(&case, &proof));
        // This case is valid only to a checker that takes roots of 12 bytes.
        let short = line.contains("sizes-are-equal-one-and-proof-is-empty");
        assert_eq!(verdict == Some(true), case["wantErr"] == false && !short, "{line}");
        accepted += usize::from(verdict == Some(true));
        refused += usize::from(verdict == Some(false));
    }
    assert!(accepted >= 5 && refused >= 50, "{accepted} accepted, {refused} refused");
}

#[test]
#[ignore = "needs the shared vectors"]
fn the_inclusion_vectors_hold() {
    check_cases("vectors/rfc6962-inclusion.jsonl", |case, proof| {
        let [index, size] = ["leafIdx", "treeSize"].map(|name| case[name].as_u64().unwrap());
        Some(check_inclusion(hash(&case["leafHash"])?, index, size, proof, hash(&case["root"])?))
    });
}

#[test]
#[ignore = "needs the shared vectors"]
fn the_consistency_vectors_hold() {
    check_cases("vectors/rfc6962-consistency.jsonl", |case, proof| {
        let [old, new] = ["size1", "size2"].map(|name| case[name].as_u64().unwrap());
        Some(check_consistency(old, hash(&case["root1"])?, new, hash(&case["root2"])?, proof))
    });
}

#[test]
#[ignore = "needs the shared samples"]
fn the_worked_example_is_made_again_byte_for_byte() {
    let sample = |path| shared(&format!("samples/format-1/{path}"));
    let key: SigningKey = sample("audit.key").parse().unwrap();
    assert_eq!(key.expose_secret() + "\n", sample("audit.key"));
    assert_eq!(format!("{}\n", key.verifier_key()), sample("audit/verifier.key"));

    let segment = sample("audit/entries/00000000000000000000.jsonl");
    let (mut chain, mut written) = (AuditChain::new(), Vec::new());
    for line in segment.lines() {
        let mut members: serde_json::Map<_, _> = serde_json::from_str(line).unwrap();
        let assigned = ["format_version", "sequence", "previous_hash", "entry_hash", "signature"];
        members.retain(|name, _| !assigned.contains(&name.as_str()));
        let time = serde_json::from_value(members.remove("timestamp").unwrap()).unwrap();
        let event = AuditEvent::from_json(&json!(members).to_string()).unwrap();
        let previous = chain.entries().last().map(|entry| entry.entry_hash());
        let link = Link::new(chain.tree().size(), previous, event.get_entry_id().unwrap(), time);
        let entry = Draft::new(event, &Environment::default()).unwrap().seal(link).unwrap();
        StoredLine::write(&entry, key.entry_key().sign(entry.entry_hash()), &mut written);
        assert_eq!(StoredLine::parse(line.as_bytes()).unwrap().entry, entry);
        chain.extend([entry]);
    }
    assert_eq!(String::from_utf8(written).unwrap(), segment);
    assert_eq!(Checkpoint::sign(&key, 3, chain.get_root_hash()).text(), sample("audit/checkpoint"));

    let proof = chain.signed_proof(chain.entries()[1].entry_id(), &key).unwrap();
    assert_eq!(json!(proof), serde_json::from_str::<Value>(&sample("proof.json")).unwrap());
    let read = Proof::check(sample("proof.json"), key.verifier_key());
    assert_eq!(read, Ok(Proof::Inclusion(proof.into())));
}

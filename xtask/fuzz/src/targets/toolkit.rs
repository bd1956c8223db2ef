//! Files that the Python toolkit wrote.

use std::io;
use std::sync::LazyLock;

use agent_audit::sinks::HashChainVerifier;
use agent_audit::toolkit::{Verifier, verify_proof};
use agent_audit::{AuditLog, Field, Query};

use super::entries::assert_storable;
use crate::{Seeds, sample, seeds};

macro_rules! written {
    ($name:literal) => {
        include_bytes!(concat!("../../../../tests/toolkit/written/", $name)).as_slice()
    };
}

const SECRET: &str = "my-hmac-secret";

fn first_lines(file: &[u8]) -> Vec<u8> {
    file.split_inclusive(|byte| *byte == b'\n').take(3).flatten().copied().collect()
}

pub fn history_seeds() -> Seeds {
    let lines = [written!("file.jsonl"), written!("stdout.jsonl"), written!("odd.jsonl")];
    let documents = [written!("odd.json"), written!("range.json"), written!("proof.json")];
    [seeds(lines.map(first_lines)), seeds(documents)].concat()
}

/// A file that verifies is imported whole, or says what was left out.
pub fn history(input: &[u8]) -> bool {
    let is_proof = verify_proof("proof", input).is_some_and(|verdict| verdict.is_valid());
    let path = sample::file("history", input);
    let Some(verdict) = Verifier::new().verify(&path).ok().filter(|it| it.is_valid()) else {
        return is_proof;
    };
    let log = AuditLog::in_memory().unwrap();
    let imported = log.import(&Verifier::new().plan_import([&path]).unwrap()).unwrap();
    assert_eq!(imported.added + imported.repeated + imported.refused, verdict.entries());
    log.flush().unwrap();
    log.snapshot().unwrap().entries(&Query::new()).for_each(|it| assert_storable(&it.unwrap()));
    true
}

pub fn signed_seeds() -> Seeds {
    vec![first_lines(written!("file.jsonl"))]
}

/// With the secret, whatever passes is the start of the genuine file.
pub fn signed(input: &[u8]) -> bool {
    static GENUINE: LazyLock<Vec<String>> = LazyLock::new(|| read(written!("file.jsonl")).unwrap());
    read(input).inspect(|entries| assert!(GENUINE.starts_with(entries), "{entries:?}")).is_some()
}

/// What the signature of each entry covers, if the file verifies.
fn read(file: &[u8]) -> Option<Vec<String>> {
    let mut entries = Vec::new();
    let report = HashChainVerifier::new(SECRET).scan(file, |entry| {
        let fields = [Field::EventType, Field::AgentDid, Field::Action, Field::Outcome];
        let fields = fields.map(|field| entry.get(field));
        let hashed = (entry.entry_id(), entry.timestamp(), fields, entry.data().ok());
        entries.push(format!("{hashed:?}"));
        io::Result::Ok(())
    });
    report.unwrap().is_valid().then_some(entries)
}

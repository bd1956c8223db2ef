//! The conformance set, from bytes.

use std::collections::BTreeMap;
use std::fs;

use audit_merkle::SigningKey;
use audit_verify::{
    ErrorKind, KeySource, LogHeader, Proof, ProofError, Result, Trust, UnverifiedCheckpoint,
    Verification, VerifierKey, verify_export, verify_log,
};
use serde_json::{Value, json};

use crate::cases::{self, Case, Kind, Verdict};

#[test]
fn logs_get_their_verdicts() {
    cases::run(Kind::Log, |case| {
        let log = cases::folder().join(&case.input);
        let mut segments = BTreeMap::new();
        for file in fs::read_dir(log.join("entries")).unwrap() {
            let path = file.unwrap().path();
            let first: u64 = path.file_stem().unwrap().to_str().unwrap().parse().unwrap();
            segments.insert(first, fs::read(path).unwrap());
        }
        let [checkpoint, keys] = ["checkpoint", "verifier.key"].map(|it| fs::read(log.join(it)));
        let header = LogHeader::parse(checkpoint.as_deref().ok(), keys.as_deref().ok());

        let (pinned, kept) = (key(case), kept(case));
        let secret = case.secret.as_ref().map(|name| text(name).parse::<SigningKey>().unwrap());
        let secret = secret.filter(|it| pinned.as_ref().is_none_or(|key| key == it.verifier_key()));
        let mut trust = Trust::default();
        trust.key = (pinned.as_ref().map(|key| (key, KeySource::Pinned)))
            .or(secret.as_ref().map(|secret| (secret.verifier_key(), KeySource::Secret)));
        trust.entry_key = secret.as_ref().map(SigningKey::entry_key);
        trust.kept = kept.as_ref();
        outcome(verify_log(&header, &mut segments, trust))
    });
}

#[test]
fn exports_get_their_verdicts() {
    cases::run(Kind::Export, |case| {
        outcome(verify_export(&bytes(&case.input)[..], &key(case).unwrap(), kept(case).as_ref()))
    });
}

#[test]
fn proofs_get_their_verdicts() {
    cases::run(Kind::Proof, |case| match Proof::check(bytes(&case.input), &key(case).unwrap()) {
        Ok(proof) => {
            let (size, root) = (proof.checkpoint().size(), proof.checkpoint().root());
            (Verdict::Valid, json!({"valid": true, "tree_size": size, "root": root}))
        }
        Err(ProofError::NewerFormat(_)) => (Verdict::NeedsNewerRelease, Value::Null),
        Err(ProofError::NotAProof(why)) => panic!("{} is not a proof: {why}", case.input),
        Err(error) => (Verdict::Invalid, json!({"error": error.to_string()})),
    });
}

fn outcome(result: Result<Verification>) -> (Verdict, Value) {
    match result {
        Ok(verdict) if verdict.is_valid() => (Verdict::Valid, json!(verdict)),
        Ok(verdict) => (Verdict::Invalid, json!(verdict)),
        Err(error) if error.kind() == ErrorKind::NewerFormat => {
            (Verdict::NeedsNewerRelease, Value::Null)
        }
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::InvalidInput, "{error}");
            assert!(error.message().contains("NOT compared"), "{error}");
            (Verdict::CannotBeCompared, Value::Null)
        }
    }
}

fn key(case: &Case) -> Option<VerifierKey> {
    case.key.as_ref().map(|name| text(name).parse().expect(name))
}

fn kept(case: &Case) -> Option<UnverifiedCheckpoint> {
    case.kept.as_ref().map(|name| UnverifiedCheckpoint::parse(bytes(name)).expect(name))
}

fn bytes(name: &str) -> Vec<u8> {
    fs::read(cases::folder().join(name)).expect(name)
}

fn text(name: &str) -> String {
    String::from_utf8(bytes(name)).expect(name)
}

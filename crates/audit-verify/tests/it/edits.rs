//! Edits logs and exports at random, as the holder of the key could. The verdict must be that of
//! the naive checker.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use audit_merkle::Checkpoint;
use audit_verify::{
    ErrorKind, LogHeader, Problem, ProblemKind, Result, UnverifiedCheckpoint, Verification,
    verify_export, verify_log,
};
use fastrand::Rng;
use serde_json::json;

use crate::naive::{self, Verdict};
use crate::support::{self, Entry, KEY, SEED, chain, checkpoint, lines, pinned};

const RUNS: u64 = 1500;

#[test]
fn an_edited_log_gets_the_naive_verdict() {
    let key = ed25519_dalek::SigningKey::from_bytes(&SEED).verifying_key();
    for_each_seed(|rng| {
        let Edited { entries, signed, kept } = Edited::new(rng);
        let (first, second) = entries.split_at(rng.usize(..=entries.len()));
        let (first_text, mut second_text) = (lines(first), lines(second));
        if rng.u8(..4) == 0 {
            let cut = if rng.bool() { rng.usize(1..=2) } else { rng.usize(..600) };
            second_text.truncate(second_text.len().saturating_sub(cut));
        }
        let has_secret = rng.bool();

        let notes = Vec::from_iter(kept.iter().chain([&signed]).map(Checkpoint::text));
        let text = format!("{first_text}{second_text}");
        let expected = naive::log(&text, &notes, &key, has_secret.then_some(&SEED));

        let kept = kept.map(UnverifiedCheckpoint::from);
        let mut trust = pinned();
        (trust.kept, trust.entry_key) = (kept.as_ref(), has_secret.then(|| KEY.entry_key()));
        let header = LogHeader::parse(Some(signed.text().as_bytes()), None);
        let mut segments = BTreeMap::from([(0, first_text), (first.len() as u64, second_text)]);
        let found = verify_log(&header, &mut segments, trust);
        assert_diagnosed(&found);
        (found, expected)
    });
}

#[test]
fn an_edited_export_gets_the_naive_verdict() {
    let key = ed25519_dalek::SigningKey::from_bytes(&SEED).verifying_key();
    for_each_seed(|rng| {
        let Edited { mut entries, mut signed, kept } = Edited::new(rng);
        if rng.bool() {
            signed = checkpoint(&entries);
        }
        let (is_filtered, mut positions) = (rng.bool(), Vec::from_iter(0..entries.len()));
        positions.retain(|_| !is_filtered || rng.u8(..3) > 0);
        let mut proofs = Vec::from_iter(positions.iter().map(|at| support::proof(&entries, *at)));
        entries = positions.into_iter().map(|at| entries[at].clone()).collect();
        match rng.u8(..16) {
            0 => edit(&mut entries, rng),
            1 => rng.shuffle(&mut proofs),
            2 => _ = proofs.pop(),
            3 => proofs.extend(proofs.last().cloned()),
            _ => {}
        }
        let mut export = support::export(&entries, &signed);
        // Now and then the filter or the proofs are there, or gone, when they should not be.
        if is_filtered != (rng.u8(..10) == 0) {
            export["filter"] = json!({"agent_did": "did:a"});
        }
        if is_filtered != (rng.u8(..10) == 0) {
            export["proofs"] = json!(proofs);
        }
        let text = export.to_string();
        let expected = naive::export(&text, kept.as_ref().map(Checkpoint::text), &key);
        let kept = kept.map(UnverifiedCheckpoint::from);
        let found = verify_export(text.as_bytes(), KEY.verifier_key(), kept.as_ref());
        assert_diagnosed(&found);
        (found, expected)
    });
}

/// `check` returns our verdict and the naive one.
fn for_each_seed(check: impl Fn(&mut Rng) -> (Result<Verification>, Option<Verdict>)) {
    let (mut valid, mut invalid) = (0, 0);
    for seed in 0..RUNS {
        let run = AssertUnwindSafe(|| {
            let (found, expected) = check(&mut Rng::with_seed(seed));
            assert_eq!(summary(&found), expected.unwrap_or(Verdict::Invalid), "{found:#?}");
            summary(&found)
        });
        match catch_unwind(run).unwrap_or_else(|_| panic!("the seed is {seed}")) {
            Verdict::Valid { .. } => valid += 1,
            Verdict::Invalid => invalid += 1,
            Verdict::CannotBeCompared => {}
        }
    }
    assert!(valid.min(invalid) > RUNS / 5, "{valid} are valid and {invalid} are invalid");
}

fn summary(found: &Result<Verification>) -> Verdict {
    match found {
        Ok(verdict) if verdict.is_valid() => {
            assert_eq!(verdict.problems(), []);
            let root = verdict.root().expect("a valid verdict names its root").to_string();
            Verdict::Valid { entries: verdict.entries() as usize, root }
        }
        Ok(verdict) => {
            assert_eq!(verdict.root(), None);
            assert_ne!(verdict.problems(), []);
            Verdict::Invalid
        }
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::InvalidInput, "{error}");
            Verdict::CannotBeCompared
        }
    }
}

fn assert_diagnosed(found: &Result<Verification>) {
    if let Some(verdict) = found.as_ref().ok().filter(|verdict| !verdict.is_valid()) {
        assert!(verdict.problems().iter().any(is_diagnosed), "{verdict:#?}");
    }
}

/// The kernel's own problem, which is listed when the diagnosis finds none, names no file and no
/// id, and does not tell a kept checkpoint from the log's. Both word a wrong root in the same way.
fn is_diagnosed(problem: &Problem) -> bool {
    use ProblemKind::{DuplicateId, Rewritten, Rollback, RootMismatch};
    match problem.kind() {
        Rewritten | Rollback | RootMismatch => true,
        DuplicateId => problem.to_string().contains("audit_"),
        _ => problem.file().is_some(),
    }
}

struct Edited {
    entries: Vec<Entry>,
    signed: Checkpoint,
    /// From before the edits.
    kept: Option<Checkpoint>,
}

impl Edited {
    fn new(rng: &mut Rng) -> Self {
        let mut entries = chain(rng.u64(..8));
        let kept = rng.bool().then(|| checkpoint(&entries[..rng.usize(..=entries.len())]));
        let mut signed = sign(&entries, rng);
        for _ in 0..rng.u8(..4) {
            edit(&mut entries, rng);
            // Each step of covering up may be left out, and a later edit may follow it.
            if rng.u8(..3) > 0 {
                (0..).zip(&mut entries).for_each(|(at, entry)| entry.sequence = at);
            }
            if rng.u8(..4) > 0 {
                entries.iter_mut().fold(None, |previous_hash, entry| {
                    entry.chain_to(previous_hash);
                    Some(entry.hash.clone())
                });
            }
            if rng.u8(..4) > 0 {
                entries.iter_mut().for_each(Entry::sign);
            }
            if rng.u8(..4) > 0 {
                signed = sign(&entries, rng);
            }
        }
        if rng.u8(..4) == 0 {
            edit(&mut entries, rng);
        }
        Self { entries, signed, kept }
    }
}

/// Signs all the entries or the first of them, now and then under another size.
fn sign(entries: &[Entry], rng: &mut Rng) -> Checkpoint {
    let covered = &entries[..if rng.bool() { entries.len() } else { rng.usize(..=entries.len()) }];
    let size = if rng.u8(..16) == 0 { any_number(rng) } else { covered.len() as u64 };
    Checkpoint::sign(&KEY, size, support::root(covered).parse().expect("hex"))
}

fn edit(entries: &mut Vec<Entry>, rng: &mut Rng) {
    let length = entries.len();
    if length == 0 || rng.u8(..4) == 0 {
        let at = rng.usize(..=length);
        let sequence = if rng.bool() { at as u64 } else { any_number(rng) };
        return entries.insert(at, Entry::new(sequence, entries[..at].last(), rng.u64(..)));
    }
    let (at, other) = (rng.usize(..length), rng.usize(..length));
    match rng.u8(..9) {
        0 => return drop(entries.remove(at)),
        1 => return entries.truncate(at),
        2 => return entries.swap(at, other),
        3 => return entries.insert(at, entries[other].clone()),
        4 => return entries[at].signature = entries[other].hash.clone(),
        5 => entries[at].sequence = any_number(rng),
        6 => entries[at].id = entries[other].id,
        7 => entries[at].previous_hash = entries[other].previous_hash.clone(),
        _ => entries[at].approver += 1,
    }
    if rng.u8(..4) > 0 {
        entries[at].hash_again();
        entries[at].sign();
    }
}

/// Mostly a number near the log's own sequences, or near the edge of an integer type.
fn any_number(rng: &mut Rng) -> u64 {
    let near = [0, 0, 3, 6, 1 << 32, 1 << 53, 1 << 63, u64::MAX, u64::MAX, rng.u64(..)];
    near[rng.usize(..near.len())].wrapping_add_signed(rng.i64(-1..=1))
}

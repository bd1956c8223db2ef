use audit_core::{AuditEntry, Hash};
use audit_merkle::tree::Tree;
use audit_merkle::{Checkpoint, Proof};
use audit_store::{ErrorKind, ProblemKind};

use crate::support::*;

pub fn proofs_hold_at_many_sizes<F: Fixture>() {
    let (log, heard) = (F::empty(), Heard::new());
    let (key, mut random) = (log.key(), fastrand::Rng::with_seed(3));
    let (mut entries, mut checkpoints) = (Vec::new(), Vec::new());
    for size in [0, 1, 2, 3, 7, 63, 64, 65, 128, 255, 256, 257, 513, 1000, 2048, 2049, 2500] {
        entries.extend(log.add(entries.len() as u64..size));
        let tree: Tree = entries.iter().map(AuditEntry::entry_hash).collect();
        let mut snapshot = log.auditor().observer(heard.clone()).snapshot().unwrap();
        assert_eq!(snapshot.checkpoint().root(), tree.root());
        checkpoints.push(snapshot.checkpoint().clone());

        let edges = [0, 1, 63, 64, 255, 256, size.wrapping_sub(1)];
        let sequences = edges.into_iter().chain((0..8).map(|_| random.u64(..=size)));
        for sequence in sequences.filter(|sequence| *sequence < size) {
            let entry = snapshot.entry(entries[sequence as usize].entry_id()).unwrap().unwrap();
            let proof = snapshot.prove(entry).unwrap().unwrap();
            assert_eq!(proof.merkle_proof(), tree.prove_inclusion(sequence, size).unwrap());
            Proof::check(proof.to_json(), key.verifier_key()).unwrap();
        }
        for old in &checkpoints {
            let proof = snapshot.prove_consistency(old.clone()).unwrap();
            assert_eq!(
                proof.consistency_proof(),
                tree.prove_consistency(old.size(), size).unwrap()
            );
            proof.verify(key.verifier_key()).unwrap();
        }
    }
    assert_eq!(heard.kinds(), []);
}

pub fn proofs_stop_at_the_checkpoint<F: Fixture>() {
    let log = F::empty();
    let mut entries = log.add(0..70);
    let writer = log.writer();
    entries.extend(append(&writer, (70..140).map(event)));
    // The writer may have signed by now, or not.
    let mut snapshot = log.owner().snapshot().unwrap();
    let covered = snapshot.checkpoint().size();
    for entry in entries {
        let is_covered = entry.sequence() < covered;
        let proof = snapshot.prove(entry).unwrap();
        let checked = proof.map(|proof| proof.verify(writer.verifier_key()).unwrap());
        assert_eq!(checked.is_some(), is_covered);
    }
}

pub fn proofs_are_refused_for_another_history<F: Fixture>() {
    let (log, other) = (F::empty(), F::empty());
    log.add(0..10);
    let mut snapshot = log.auditor().snapshot().unwrap();
    let foreign = other.add(0..1).remove(0);
    assert_eq!(snapshot.prove(foreign).unwrap_err().kind(), ErrorKind::InvalidInput);

    use ProblemKind::{Rewritten, Rollback};
    for (size, kind) in [(1, Rewritten), (8, Rewritten), (10, Rewritten), (11, Rollback)] {
        let kept = Checkpoint::sign(&log.key(), size, Hash::of(b"another history"));
        let error = snapshot.prove_consistency(kept.clone()).unwrap_err();
        assert_eq!(error.problem().unwrap().kind(), kind);
        let report = log.auditor().verify(Some(&kept.into())).unwrap();
        assert_eq!(Vec::from_iter(report.problems().iter().map(|p| p.kind())), [kind]);
    }
}

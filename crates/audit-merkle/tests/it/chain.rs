use std::sync::Mutex;

use audit_merkle::{AuditChain, AuditEntry, ChainError, EntryId, Hash, InclusionProof, Proof};

use crate::support::*;

/// What `verify_chain` says of five entries after `change`.
fn verdict(change: impl FnOnce(&mut Vec<AuditEntry>)) -> Result<(), ChainError> {
    let mut entries = chain(5).entries().to_vec();
    change(&mut entries);
    entries.into_iter().collect::<AuditChain>().verify_chain()
}

fn with_other_approver(entry: &AuditEntry) -> AuditEntry {
    AuditEntry::from_json(&entry.to_json().replace("did:alice", "did:mallory")).unwrap()
}

#[test]
fn an_edit_a_removal_and_a_swap_are_found_where_they_are() {
    let forged = |at: &[AuditEntry]| seal(event().outcome("denied"), 2, at[2].previous_hash());
    assert_eq!(verdict(|_| {}), Ok(()));
    assert_eq!(verdict(|all| all[4] = with_other_approver(&all[4])), Err(ChainError::Edited(4)));
    assert_eq!(verdict(|all| all[2] = forged(all)), Err(ChainError::BrokenLink(3)));
    assert_eq!(verdict(|all| drop(all.remove(0))), Err(ChainError::BrokenLink(0)));
    assert_eq!(verdict(|all| all.swap(1, 2)), Err(ChainError::BrokenLink(1)));
}

#[test]
fn an_id_used_twice_is_found() {
    let id = EntryId::from_bits(1);
    let twin = |all: &[AuditEntry]| seal(event().entry_id(id), 5, Some(all[4].entry_hash()));
    assert_eq!(verdict(|all| all.push(twin(all))), Err(ChainError::Conflict(id)));
}

#[test]
fn a_retry_returns_the_first_entry_and_a_different_event_conflicts() {
    let (mut chain, id) = (chain(3), EntryId::from_bits(1));
    assert_eq!(chain.add_entry(event().entry_id(id)).unwrap().sequence(), 1);
    assert_eq!(chain.add_entry(event().entry_id(id).resource("r")), Err(ChainError::Conflict(id)));
    assert_eq!(chain.entries().len(), 3);
}

/// The toolkit has none.
#[test]
fn the_only_entry_of_a_log_has_a_proof() {
    let mut chain = AuditChain::new();
    let entry = chain.add_entry(event()).unwrap().clone();
    let path = chain.get_proof(entry.entry_id()).unwrap();
    assert!(AuditChain::verify_proof(entry.entry_hash(), &path, chain.get_root_hash()));
    assert!(!AuditChain::verify_proof(entry.entry_hash(), &path, Hash::of(b"x")));
    let proof = chain.signed_proof(entry.entry_id(), &key()).unwrap();
    assert!(proof.verified());
    for text in [proof.to_json(), proof.to_tlog()] {
        assert_eq!(Proof::check(text, key().verifier_key()).unwrap().checkpoint().size(), 1);
    }
}

/// The toolkit says `verified` for it.
#[test]
fn the_proof_of_an_edited_entry_is_not_verified() {
    let edited: AuditChain = chain(3).entries().iter().map(with_other_approver).collect();
    assert_eq!(edited.get_root_hash(), chain(3).get_root_hash());
    let proof = inclusion(&edited, 1);
    assert!(!proof.verified() && proof.to_json().ends_with(r#""verified":false}"#));
    assert!(proof.verify(key().verifier_key()).is_err());
}

#[test]
fn a_proof_is_put_together_only_from_parts_that_fit() {
    let (chain, proof) = (chain(3), inclusion(&chain(3), 1));
    let fits = |entry: &AuditEntry| {
        let (path, checkpoint) = (proof.merkle_proof().to_vec(), proof.checkpoint().clone());
        InclusionProof::new(entry.clone(), path, checkpoint).is_ok()
    };
    assert!(fits(proof.entry()));
    assert!(!fits(&with_other_approver(proof.entry())) && !fits(&chain.entries()[0]));
}

/// In the toolkit, a truncated or emptied file verifies.
#[test]
fn a_truncated_chain_has_not_the_root_of_its_checkpoint() {
    let signed = checkpoint(&chain(5), 5);
    assert_eq!(chain(5).get_root_hash(), signed.root());
    assert!((0..5).all(|size| chain(size).get_root_hash() != signed.root()));
}

/// This load breaks the toolkit's chain. Ours cannot be shared without a lock.
#[test]
fn four_threads_with_large_entries_make_one_chain() {
    let chain = Mutex::new(AuditChain::new());
    let add = || chain.lock().unwrap().add_entry(event().with("text", "x".repeat(4096))).is_ok();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert!((0..100).all(|_| add())));
        }
    });
    let chain = chain.into_inner().unwrap();
    assert_eq!((chain.entries().len(), chain.verify_chain()), (400, Ok(())));
}

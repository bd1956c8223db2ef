use audit_core::EntryError;
use audit_merkle::{AuditChain, Checkpoint, CheckpointError, ConsistencyProof, Hash};
use audit_merkle::{Proof, ProofError};
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

fn check(text: impl AsRef<[u8]>) -> Result<Proof, ProofError> {
    Proof::check(text, key().verifier_key())
}

/// A proof in each of the three written forms.
fn forms(chain: &AuditChain, at: u64) -> [(String, Proof); 3] {
    let (inclusion, consistency) = (inclusion(chain, at), consistency(chain, at));
    [
        (inclusion.to_json(), Proof::Inclusion(inclusion.clone().into())),
        (inclusion.to_tlog(), Proof::Inclusion(inclusion.into())),
        (consistency.to_json(), Proof::Consistency(consistency.into())),
    ]
}

/// What becomes of the JSON proof of entry 2 of 5 after `change`.
fn changed(change: impl FnOnce(&mut Value)) -> Result<Proof, ProofError> {
    let mut proof = json!(inclusion(&chain(5), 2));
    change(&mut proof);
    check(proof.to_string())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn an_edited_proof_never_proves_anything_else(
        (size, at) in (1..12_u64).prop_flat_map(|size| (Just(size), 0..size)),
        edit in Edit::any(),
    ) {
        for (text, genuine) in forms(&chain(size), at) {
            match (check(edit.apply(&text)), genuine) {
                (Err(_), _) => {}
                (Ok(Proof::Inclusion(read)), Proof::Inclusion(genuine)) => {
                    prop_assert_eq!(read.to_json(), genuine.to_json());
                }
                (Ok(Proof::Consistency(read)), Proof::Consistency(genuine)) => {
                    prop_assert_eq!(read.to_json(), genuine.to_json());
                }
                (read, _) => prop_assert!(false, "{read:?}"),
            }
        }
    }
}

#[test]
fn a_flipped_byte_is_caught_or_changes_no_value() {
    let values = |proof| match proof {
        Proof::Inclusion(proof) => proof.to_json(),
        Proof::Consistency(proof) => proof.to_json(),
        other => panic!("{other:?}"),
    };
    for (text, genuine) in forms(&chain(3), 1) {
        let genuine = values(genuine);
        for (at, mask) in (0..text.len()).flat_map(|at| [(at, 1), (at, 0x20), (at, 0x80)]) {
            let mut copy = text.clone().into_bytes();
            copy[at] ^= mask;
            if let Ok(read) = check(copy) {
                assert_eq!(values(read), genuine, "byte {at} ^ {mask}");
            }
        }
    }
}

#[test]
fn every_form_is_read_back_with_the_right_key_and_no_other() {
    for (size, at) in (1..=9).flat_map(|size| (0..size).map(move |at| (size, at))) {
        for (text, proof) in forms(&chain(size), at) {
            assert_eq!(check(&text), Ok(proof));
            let error = Proof::check(text, other_key().verifier_key()).unwrap_err();
            assert!(matches!(error, ProofError::Checkpoint(CheckpointError::WrongKey { .. })));
        }
    }
}

#[test]
fn an_untidy_copy_of_a_proof_holds() {
    for (text, _) in forms(&chain(5), 2) {
        for copy in untidy_copies(&text) {
            assert_eq!(check(copy).unwrap().checkpoint().text(), checkpoint(&chain(5), 5).text());
        }
    }
}

#[test]
fn serde_writes_the_same_proof() {
    let proof = inclusion(&chain(5), 2);
    assert_eq!(json!(proof), serde_json::from_str::<Value>(&proof.to_json()).unwrap());
}

#[test]
fn verified_is_never_read() {
    assert!(changed(|proof| proof["verified"] = json!(false)).is_ok());
    assert!(changed(|proof| drop(proof.as_object_mut().unwrap().remove("verified"))).is_ok());
    let edited = changed(|proof| proof["entry"]["approver_did"] = json!("did:mallory"));
    assert_eq!(edited, Err(ProofError::Entry(EntryError::Edited)));
}

#[test]
fn parts_that_disagree_are_refused() {
    let forged = seal(event().outcome("denied"), 2, chain(5).entries()[2].previous_hash());
    for (pointer, value) in [
        ("/entry", json!(forged)),
        ("/entry", json!(chain(5).entries()[3])),
        ("/tree_size", json!(6)),
        ("/merkle_root", json!(Hash::of(b"x"))),
        ("/merkle_proof/0/0", json!(Hash::of(b"x"))),
        ("/merkle_proof/0/1", json!("left")),
        ("/merkle_proof", json!([])),
        ("/checkpoint", json!(checkpoint(&chain(5), 4).text())),
    ] {
        let verdict = changed(|proof| *proof.pointer_mut(pointer).unwrap() = value);
        assert!(matches!(verdict, Err(ProofError::Mismatch(_))), "{pointer}: {verdict:?}");
    }
}

#[test]
fn an_entry_must_stand_where_its_sequence_says() {
    // The key's holder signed a tree in which the entry with sequence 1 comes first.
    let swapped: AuditChain = chain(2).entries().iter().rev().cloned().collect();
    let proof = inclusion(&swapped, 1);
    assert!(AuditChain::verify_proof(
        proof.entry().entry_hash(),
        proof.merkle_proof(),
        proof.merkle_root()
    ));
    for text in [proof.to_json(), proof.to_tlog(), proof.to_tlog().replace("index 1", "index 0")] {
        assert!(matches!(check(text), Err(ProofError::Mismatch(_))));
    }
}

#[test]
fn a_damaged_proof_is_told_from_what_is_no_proof() {
    let too_long = json!(vec![(Hash::of(b"x"), "left"); 66]);
    for (name, value) in
        [("merkle_proof", too_long), ("tree_size", json!("5")), ("consistency_proof", json!([]))]
    {
        let verdict = changed(|proof| proof[name] = value);
        assert!(matches!(verdict, Err(ProofError::Malformed(_))), "{name}: {verdict:?}");
    }
    let twice = inclusion(&chain(5), 2).to_json().replacen('{', r#"{"entry":{},"#, 1);
    assert!(check(twice).unwrap_err().to_string().contains("\"entry\" is repeated"));
    for text in [&b""[..], b"{}", b"[1]", b"hello", b"\xff"] {
        assert!(matches!(check(text), Err(ProofError::NotAProof(_))));
    }
}

#[test]
fn the_deepest_entry_can_be_proved() {
    let deep = (0..98).fold(json!(1e20), |inner, _| json!([inner]));
    let chain: AuditChain = [seal(event().with("deep", deep), 0, None)].into_iter().collect();
    for (text, proof) in forms(&chain, 0) {
        assert_eq!(check(text), Ok(proof));
    }
}

#[test]
fn only_a_checkpoint_can_vouch_for_a_later_format() {
    let body = r#"{"format_version":2,"sequence":0}"#;
    let hash = Hash::of_leaf(body.as_bytes());
    let proofs_under = |checkpoint: Checkpoint| {
        let json = json!({
            "entry": {"format_version": 2, "sequence": 0, "entry_hash": hash}, "merkle_proof": [],
            "merkle_root": checkpoint.root(), "tree_size": 1, "checkpoint": checkpoint.text()
        });
        let extra = BASE64.encode(body);
        let tlog = format!("c2sp.org/tlog-proof@v1\nextra {extra}\nindex 0\n\n{checkpoint}");
        [check(json.to_string()), check(tlog)].map(Result::unwrap_err)
    };
    let vouched = proofs_under(Checkpoint::sign(&key(), 1, hash));
    assert_eq!(vouched, [ProofError::NewerFormat(2), ProofError::NewerFormat(2)]);
    let posing = proofs_under(checkpoint(&chain(1), 1));
    assert!(matches!(posing, [ProofError::Mismatch(_), ProofError::Mismatch(_)]));
}

#[test]
fn the_empty_log_is_a_prefix_of_every_log() {
    for size in [0, 5] {
        let proof = consistency(&chain(size), 0);
        assert_eq!(json!(proof)["consistency_proof"], json!([]));
        assert_eq!(check(proof.to_json()).unwrap().checkpoint().size(), size);
    }
    let (empty, later) = (checkpoint(&chain(0), 0), checkpoint(&chain(5), 5));
    assert!(ConsistencyProof::new(empty, later.clone(), vec![Hash::of(b"x")]).is_err());
    let not_empty = Checkpoint::sign(&key(), 0, Hash::of(b"x"));
    assert!(ConsistencyProof::new(not_empty, later, vec![]).is_err());
}

#[test]
fn a_rewrite_or_a_rollback_by_the_keys_holder_has_no_proof() {
    let mut rewritten = chain(2);
    for _ in 0..3 {
        rewritten.add_entry(event().outcome("denied")).unwrap();
    }
    let kept = checkpoint(&chain(3), 3);
    for size in 0..=5 {
        let hashes = rewritten.tree().prove_consistency(3, size).unwrap_or_default();
        let proof = ConsistencyProof::new(kept.clone(), checkpoint(&rewritten, size), hashes);
        assert!(matches!(proof, Err(ProofError::Mismatch(_))), "{size}");
    }
}

#[test]
fn a_proof_in_memory_is_verified_against_the_key_given() {
    let (chain, key, other) = (chain(5), key(), other_key());
    let (inclusion, consistency) = (inclusion(&chain, 2), consistency(&chain, 2));
    assert_eq!(consistency.consistency_proof(), chain.tree().prove_consistency(2, 5).unwrap());
    assert_eq!(inclusion.verify(key.verifier_key()), Ok(()));
    assert_eq!(consistency.verify(key.verifier_key()), Ok(()));
    assert!(inclusion.verify(other.verifier_key()).is_err());
    assert!(consistency.verify(other.verifier_key()).is_err());
}

#[test]
fn one_member_of_each_kind_of_proof_is_a_mixture() {
    for inclusion in ["entry", "merkle_proof"] {
        for consistency in ["old_checkpoint", "consistency_proof"] {
            let error = check(json!({inclusion: 0, consistency: 0}).to_string()).unwrap_err();
            assert_eq!(error, ProofError::Malformed("it mixes two kinds of proof".into()));
        }
    }
}

#[test]
fn a_proof_may_have_194_mebibytes_and_no_more() {
    // The first byte is not UTF-8, so the rest is never touched.
    let mut text = vec![0; (194 << 20) + 1];
    text[0] = 0xff;
    let is_too_large = |text: &[u8]| check(text).unwrap_err().to_string().contains("194 MiB");
    assert!(is_too_large(&text) && !is_too_large(&text[..194 << 20]));
}

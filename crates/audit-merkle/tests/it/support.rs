use audit_core::{Draft, Environment, Link, Timestamp};
use audit_merkle::tree::Tree;
use audit_merkle::{AuditChain, AuditEntry, AuditEvent, Checkpoint, ConsistencyProof, EntryId};
use audit_merkle::{Hash, InclusionProof, SigningKey};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

pub const ORIGIN: &str = "example.com/log";

pub fn key() -> SigningKey {
    SigningKey::from_seed(ORIGIN, &[1; 32]).unwrap()
}

/// A key with the same name, such as a forger would make.
pub fn other_key() -> SigningKey {
    SigningKey::from_seed(ORIGIN, &[2; 32]).unwrap()
}

pub fn event() -> AuditEvent {
    AuditEvent::new("tool_invocation", "did:a", "refund").approver_did("did:alice")
}

pub fn seal(event: AuditEvent, sequence: u64, previous: Option<Hash>) -> AuditEntry {
    let link = Link::new(sequence, previous, EntryId::from_bits(sequence), Timestamp::MIN);
    Draft::new(event, &Environment::default()).unwrap().seal(link).unwrap()
}

/// The same entries on every run. Each one's id is its sequence.
pub fn chain(size: u64) -> AuditChain {
    let first = seal(event(), 0, None);
    let next =
        |last: &AuditEntry| Some(seal(event(), last.sequence() + 1, Some(last.entry_hash())));
    std::iter::successors(Some(first), next).take(size as usize).collect()
}

pub fn checkpoint(chain: &AuditChain, size: u64) -> Checkpoint {
    let leaves = chain.entries()[..size as usize].iter().map(AuditEntry::entry_hash);
    Checkpoint::sign(&key(), size, leaves.collect::<Tree>().root())
}

pub fn inclusion(chain: &AuditChain, index: u64) -> InclusionProof {
    chain.signed_proof(EntryId::from_bits(index), &key()).unwrap()
}

pub fn consistency(chain: &AuditChain, old_size: u64) -> ConsistencyProof {
    let size = chain.tree().size();
    let hashes = chain.tree().prove_consistency(old_size, size).unwrap();
    ConsistencyProof::new(checkpoint(chain, old_size), checkpoint(chain, size), hashes).unwrap()
}

/// `text` as editors, shells and other systems leave it.
pub fn untidy_copies(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let (marked, padded) = (format!("\u{feff}{text}"), format!("\n{text}\n\n"));
    vec![utf16, windows.into(), marked.into(), padded.into(), text.trim_end().into()]
}

/// The same cases on every run.
pub fn seeded() -> ProptestConfig {
    let (rng_seed, failure_persistence) = (RngSeed::Fixed(6962), None);
    ProptestConfig { cases: 1024, rng_seed, failure_persistence, ..ProptestConfig::default() }
}

/// A few bytes taken out somewhere, and a few put in.
#[derive(Clone, Debug)]
pub struct Edit(Index, usize, String);

impl Edit {
    pub fn any() -> impl Strategy<Value = Self> {
        (any::<Index>(), 0..3_usize, "[ -~\n0-9a-f]{0,2}").prop_map(|(a, b, c)| Self(a, b, c))
    }

    pub fn apply(&self, text: &str) -> Vec<u8> {
        let Self(place, removed, inserted) = self;
        let (bytes, at) = (text.as_bytes(), place.index(text.len() - removed + 1));
        [&bytes[..at], inserted.as_bytes(), &bytes[at + removed..]].concat()
    }
}

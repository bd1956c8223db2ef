//! Writes entries, checkpoints and exports as the holder of the key could: right or wrong.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use audit_merkle::{Checkpoint, SigningKey};
use audit_verify::{KeySource, LogHeader, Problem, ProblemKind, Trust, Verification};
use serde_json::{Value, json};

use crate::naive::{self, Hex};

pub const SEED: [u8; 32] = [7; 32];
pub static KEY: LazyLock<SigningKey> = LazyLock::new(|| key_of(SEED));

pub fn key_of(seed: [u8; 32]) -> SigningKey {
    SigningKey::from_seed("example.com/audit", &seed).expect("a good origin")
}

pub fn pinned<'a>() -> Trust<'a> {
    let mut trust = Trust::default();
    trust.key = Some((KEY.verifier_key(), KeySource::Pinned));
    trust
}

#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub sequence: u64,
    pub previous_hash: Hex,
    pub id: u64,
    pub approver: u8,
    pub hash: Hex,
    pub signature: Hex,
}

impl Entry {
    /// With a right hash and signature.
    pub fn new(sequence: u64, previous: Option<&Self>, id: u64) -> Self {
        let mut entry = Self { sequence, id, ..Self::default() };
        entry.chain_to(previous.map(|previous| previous.hash.clone()));
        entry.sign();
        entry
    }

    pub fn chain_to(&mut self, previous_hash: Option<Hex>) {
        self.previous_hash = previous_hash.unwrap_or_default();
        self.hash_again();
    }

    pub fn hash_again(&mut self) {
        self.hash = naive::leaf(&format!("{{{}}}", self.members()));
    }

    pub fn sign(&mut self) {
        self.signature = naive::signature(&SEED, &self.hash);
    }

    pub fn line(&self) -> String {
        let Self { hash, signature, .. } = self;
        format!("{{{},\"entry_hash\":\"{hash}\",\"signature\":\"{signature}\"}}\n", self.members())
    }

    pub fn exported(&self) -> Value {
        let text = format!("{{{},\"entry_hash\":\"{}\"}}", self.members(), self.hash);
        serde_json::from_str(&text).expect("JSON")
    }

    fn members(&self) -> String {
        let Self { sequence, previous_hash, id, approver, .. } = self;
        format!(
            r#""action":"a","agent_did":"did:a","approver_did":"did:{approver}","data":{{}},"entry_id":"audit_{id:016x}","event_type":"call","format_version":1,"outcome":"success","previous_hash":"{previous_hash}","sequence":{sequence},"timestamp":"2026-01-01T00:00:00.000000Z""#
        )
    }
}

pub fn chain(length: u64) -> Vec<Entry> {
    let mut entries = Vec::new();
    for sequence in 0..length {
        entries.push(Entry::new(sequence, entries.last(), sequence));
    }
    entries
}

pub fn lines(entries: &[Entry]) -> String {
    entries.iter().map(Entry::line).collect()
}

pub fn root(entries: &[Entry]) -> Hex {
    naive::root(&Vec::from_iter(entries.iter().map(|entry| entry.hash.clone())))
}

pub fn checkpoint(entries: &[Entry]) -> Checkpoint {
    Checkpoint::sign(&KEY, entries.len() as u64, root(entries).parse().expect("hex"))
}

pub fn header(signed: &[Entry]) -> LogHeader {
    LogHeader::parse(Some(checkpoint(signed).text().as_bytes()), None)
}

pub fn segments(entries: &[Entry]) -> BTreeMap<u64, String> {
    BTreeMap::from([(0, lines(entries))])
}

pub fn kinds(verdict: &Verification) -> Vec<ProblemKind> {
    verdict.problems().iter().map(Problem::kind).collect()
}

/// The export of `entries`, which claims to be whole.
pub fn export(entries: &[Entry], signed: &Checkpoint) -> Value {
    json!({
        "format_version": 1,
        "exported_at": "2026-01-02T00:00:00.000000Z",
        "checkpoint": signed.text(),
        "tree_size": signed.size(),
        "merkle_root": signed.root(),
        "chain_root": signed.root(),
        "filter": null,
        "entries": Vec::from_iter(entries.iter().map(Entry::exported)),
        "entry_count": entries.len(),
    })
}

/// The proof of the entry that stands `at` that position in `tree`.
pub fn proof(tree: &[Entry], at: usize) -> Value {
    fn path(tree: &[Entry], at: usize) -> Vec<Value> {
        let (left, right) = tree.split_at(tree.len().next_power_of_two() / 2);
        match at.checked_sub(left.len()) {
            _ if left.is_empty() => Vec::new(),
            None => [path(left, at), vec![json!([root(right), "right"])]].concat(),
            Some(at) => [path(right, at), vec![json!([root(left), "left"])]].concat(),
        }
    }
    let Entry { sequence, hash, .. } = &tree[at];
    json!({"sequence": sequence, "entry_hash": hash, "merkle_proof": path(tree, at)})
}

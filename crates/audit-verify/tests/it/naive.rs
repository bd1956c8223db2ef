//! A checker written from the format page, with none of our code. It reads tidy copies in format 1
//! whose entries have the right members, and whose checkpoints have one signature.

use std::collections::{BTreeMap, HashSet};

use base64::prelude::{BASE64_STANDARD as BASE64, Engine};
use ed25519_dalek::{Signature, VerifyingKey};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

/// A hash is its 64 hex digits.
pub type Hex = String;

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Valid { entries: usize, root: Hex },
    Invalid,
    CannotBeCompared,
}

/// `notes` are the log's checkpoint and the kept one. `None` is invalid.
pub fn log(text: &str, notes: &[&str], key: &VerifyingKey, seed: Option<&[u8]>) -> Option<Verdict> {
    let notes: Vec<_> = notes.iter().map(|note| checkpoint(note, key)).collect::<Option<_>>()?;
    let covered = notes.iter().map(|(size, _)| *size).max()?;
    let mut lines = Vec::from_iter(text.lines());
    if lines.last().is_some_and(|last| serde_json::from_str::<Value>(last).is_err()) {
        lines.pop();
    }
    let (mut leaves, mut ids) = (Vec::<Hex>::new(), HashSet::new());
    for (position, line) in lines.into_iter().enumerate() {
        let entry: Value = serde_json::from_str(line).ok()?;
        let hash = leaf(&format!("{}}}", line.get(..line.len().checked_sub(160)?)?));
        require(entry["entry_hash"] == hash && entry["sequence"] == position)?;
        require(entry["previous_hash"] == leaves.last().map_or("", Hex::as_str))?;
        require(ids.insert(entry["entry_id"].to_string()))?;
        require(position < covered || entry["signature"] == signature(seed?, &hash))?;
        leaves.push(hash);
    }
    for (size, signed_root) in notes {
        require(root(leaves.get(..size)?) == signed_root)?;
    }
    Some(Verdict::Valid { entries: leaves.len(), root: root(&leaves) })
}

fn checkpoint(note: &str, key: &VerifyingKey) -> Option<(usize, Hex)> {
    let (text, signature) = note.split_at(note.rfind("\n\n")? + 1);
    let signature = BASE64.decode(signature.split_whitespace().last()?).ok()?;
    key.verify_strict(text.as_bytes(), &Signature::from_slice(&signature[4..]).ok()?).ok()?;
    let lines = Vec::from_iter(text.lines());
    Some((lines[1].parse().ok()?, const_hex::encode(BASE64.decode(lines[2]).ok()?)))
}

pub fn leaf(body: &str) -> Hex {
    const_hex::encode(Sha256::digest([&[0], body.as_bytes()].concat()))
}

pub fn signature(seed: &[u8], entry_hash: &str) -> Hex {
    let mac = |key: &[u8], text: &str| {
        Hmac::<Sha256>::new_from_slice(key).expect("any length").chain_update(text).finalize()
    };
    let key = mac(seed, "agent-audit entry signature v1").into_bytes();
    const_hex::encode(mac(&key, entry_hash).into_bytes())
}

pub fn root(leaves: &[Hex]) -> Hex {
    match leaves {
        [] => const_hex::encode(Sha256::digest("")),
        [leaf] => leaf.clone(),
        _ => {
            let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
            node(&root(left), &root(right))
        }
    }
}

fn node(left: &str, right: &str) -> Hex {
    const_hex::encode(Sha256::digest(const_hex::decode(format!("01{left}{right}")).expect("hex")))
}

fn require(is_true: bool) -> Option<()> {
    is_true.then_some(())
}

/// Names must be ASCII and numbers integers, for which `serde_json` writes the canonical form.
pub fn export(text: &str, kept: Option<&str>, key: &VerifyingKey) -> Option<Verdict> {
    let export: Value = serde_json::from_str(text).ok()?;
    let (size, signed_root) = checkpoint(export["checkpoint"].as_str()?, key)?;
    let (entries, proofs) = (export["entries"].as_array()?, export["proofs"].as_array());
    require(export["tree_size"] == size && export["entry_count"] == entries.len())?;
    require(export["merkle_root"] == signed_root && export["chain_root"] == signed_root)?;
    require(proofs.is_none_or(|proofs| proofs.len() == entries.len()))?;
    let (mut leaves, mut ids) = (BTreeMap::<usize, Hex>::new(), HashSet::new());
    for (index, entry) in entries.iter().enumerate() {
        let mut body: BTreeMap<_, _> = entry.as_object()?.iter().collect();
        body.retain(|name, _| *name != "entry_hash");
        let hash = leaf(&serde_json::to_string(&body).ok()?);
        let at = usize::try_from(entry["sequence"].as_u64()?).ok()?;
        require(entry["entry_hash"] == hash && ids.insert(entry["entry_id"].to_string()))?;
        require(at < size && leaves.keys().all(|earlier| *earlier < at))?;
        let before = if at == 0 { Some("") } else { leaves.get(&(at - 1)).map(Hex::as_str) };
        require(before.is_none_or(|before| entry["previous_hash"] == before))?;
        if let Some(proof) = proofs.map(|proofs| &proofs[index]) {
            require(proof["sequence"] == at && proof["entry_hash"] == hash)?;
            require(climb(&hash, at, size, proof["merkle_proof"].as_array()?)? == signed_root)?;
        }
        leaves.insert(at, hash);
    }
    let root_of_first = |size| {
        Some(root(&(0..size).map(|at| leaves.get(&at).cloned()).collect::<Option<Vec<_>>>()?))
    };
    if export["filter"].is_null() || proofs.is_none() {
        require(root_of_first(size)? == signed_root)?;
    }
    if let Some(kept) = kept {
        let (kept_size, kept_root) = checkpoint(kept, key).filter(|kept| kept.0 <= size)?;
        match if kept_size == size { Some(signed_root.clone()) } else { root_of_first(kept_size) } {
            Some(root) => require(root == kept_root)?,
            None => return Some(Verdict::CannotBeCompared),
        }
    }
    Some(Verdict::Valid { entries: entries.len(), root: signed_root })
}

/// The root that `path` leads to from the leaf `at`.
fn climb(leaf: &str, at: usize, size: usize, path: &[Value]) -> Option<Hex> {
    if size == 1 {
        return path.is_empty().then(|| leaf.to_owned());
    }
    let ((step, below), split) = (path.split_last()?, 1 << (size - 1).ilog2());
    require(step[1] == json!(if at < split { "right" } else { "left" }))?;
    Some(match at < split {
        true => node(&climb(leaf, at, split, below)?, step[0].as_str()?),
        false => node(step[0].as_str()?, &climb(leaf, at - split, size - split, below)?),
    })
}

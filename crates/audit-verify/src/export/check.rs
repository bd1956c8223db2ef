//! Decides whether an export is valid. It stops at the first thing that is wrong.

use audit_core::AuditEntry;
use audit_merkle::{ChainHead, Checkpoint, UnverifiedCheckpoint, VerifierKey};

use super::file::Array;
use super::header::Header;
use super::proof::{EntryProof, stated_sequence};
use crate::kernel::{Body, Chain, DistinctIds, IdSorter, Leaf, require_distinct};
use crate::{Error, ErrorKind, Export, Problem, RemedyKind, Result};

pub(crate) const NOT_COMPARED: &str = "the checkpoint that was kept elsewhere was NOT compared, as \
    this export lacks entries that it covers";

/// The values that show that an export is valid.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ValidExport {
    pub entries: u64,
    /// Every entry leads to its root, along the chain or by a proof.
    pub signed: Checkpoint,
    /// The checkpoint that was kept elsewhere, which was matched.
    pub kept: Option<Checkpoint>,
    pub reserialised: bool,
    ids: DistinctIds,
}

pub(crate) fn check<E: Export + ?Sized>(
    file: &E,
    header: &Header,
    key: &VerifierKey,
    kept: Option<&UnverifiedCheckpoint>,
) -> Result<ValidExport> {
    header.fault.clone().map_or(Ok(()), Err)?;
    let signed = header.verify_checkpoint(key)?;
    let kept = kept.map(|kept| kept.verify(key).map_err(Problem::bad_kept)).transpose()?;

    // The chain takes the entries from the first on, as far as none is left out.
    let (mut chain, mut head) = (Chain::new(None), ChainHead::default());
    for checkpoint in kept.iter().chain([&signed]) {
        chain.expect(&head, checkpoint.size(), checkpoint.root())?;
    }
    let mut entries = Array::open(file, "entries")?;
    let mut proofs = header.line("proofs").map(|_| Array::open(file, "proofs")).transpose()?;
    let (mut count, mut proved, mut id_count, mut ids) = (0, 0, 0, E::Sorter::default());
    let (mut next, mut last_hash) = (0, None);
    let (mut reserialised, mut newer_format) = (false, header.newer_format());
    while let Some(read) = entries.next(None, |element| read_entry(element.text, next))? {
        let (leaf, sequence, is_as_written) = read?;
        require((next..signed.size()).contains(&sequence), "an entry is out of place")?;
        match leaf.body {
            Body::Known { previous_hash, id, .. } => {
                require(sequence > next || previous_hash == last_hash, "a link is broken")?;
                ids.add(id)?;
                id_count += 1;
            }
            Body::Newer { version } => newer_format = Some(version),
        }
        if sequence == head.tree().size() {
            chain.push(&mut head, &leaf, |_, _| {})?;
        }
        if let Some(proofs) = &mut proofs {
            let proof = proofs.next(None, |element| EntryProof::parse(element.text))?.flatten();
            let is_proved = proof.is_some_and(|proof| proof.proves(sequence, leaf.hash, &signed));
            proved += u64::from(is_proved);
        }
        (count, next, last_hash) = (count + 1, sequence + 1, Some(leaf.hash));
        reserialised |= !is_as_written;
    }

    if let Some(proofs) = &mut proofs {
        let has_spare = proofs.next(None, |_| ())?.is_some();
        require(proved == count && !has_spare, "the proofs are not those of the entries")?;
    }
    if header.claims_to_be_whole() || proofs.is_none() {
        chain.reached(signed.clone())?;
    }
    let statements = header.statements(Some(&signed), Some(count));
    require(statements.iter().all(|(_, _, is_true)| *is_true), "a member is missing or untrue")?;
    // Whatever is invalid comes before the two errors below, which must not excuse it.
    let ids = require_distinct(ids, id_count)?;
    let kept = match kept {
        None => None,
        Some(kept) if (kept.size(), kept.root()) == (signed.size(), signed.root()) => Some(kept),
        // A valid verdict would let a script believe that it had been compared.
        Some(kept) if (head.tree().size() + 1..signed.size()).contains(&kept.size()) => {
            let remedy = RemedyKind::ProveConsistency.of(file.name());
            return Err(Error::new(ErrorKind::InvalidInput, NOT_COMPARED).with_remedy(remedy));
        }
        Some(kept) => Some(chain.reached(kept)?.checkpoint().clone()),
    };
    if let Some(version) = newer_format {
        return Err(Error::newer_format(version));
    }
    Ok(ValidExport { entries: count, signed, kept, reserialised, ids })
}

/// The leaf, its sequence, and whether it is spelled as it was exported.
fn read_entry(text: &str, next: u64) -> Result<(Leaf, u64, bool), Problem> {
    Ok(match Leaf::of_json(text).map_err(|error| Problem::bad_entry(next, &error))? {
        (leaf, Some(entry)) => (leaf, entry.sequence(), is_as_written(&entry, text)),
        (leaf, None) => (leaf, stated_sequence(text).unwrap_or(next), true),
    })
}

fn is_as_written(entry: &AuditEntry, text: &str) -> bool {
    let after_body = entry.body().text().strip_suffix('}').and_then(|body| text.strip_prefix(body));
    after_body.is_some_and(|rest| rest.len() == r#","entry_hash":""}"#.len() + 64)
}

/// The diagnosis words these better, and says where.
fn require(is_true: bool, otherwise: &str) -> Result<(), Problem> {
    if is_true { Ok(()) } else { Err(Problem::inconsistent(otherwise)) }
}

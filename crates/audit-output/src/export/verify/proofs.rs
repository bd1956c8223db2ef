//! The proofs of a filtered export, read in step with its entries.

use audit_core::Hash;
use audit_core::json::{Json, JsonView};
use audit_intake::input::ValueText;
use audit_merkle::tree::check_inclusion;
use audit_merkle::{Checkpoint, MAX_PROOF_HASHES, Side, Step};
use audit_store::Result;

use super::file::{Document, ExportFile};
use super::header::{Header, hash};

/// Far more than the longest proof takes, however it is indented.
const MAX_PROOF_BYTES: usize = 1 << 20;

pub(super) struct Proofs<'a> {
    file: &'a ExportFile<'a>,
    /// `None` once the array has ended.
    document: Option<Document<'a>>,
    next: Option<Listed>,
    /// Whether the file breaks in the array, so that a proof that is not found may yet be there.
    pub is_broken: bool,
}

/// An element of `proofs`.
pub(super) struct Listed {
    pub line: u64,
    /// `None` if it is unreadable.
    pub proof: Option<EntryProof>,
}

pub(super) struct EntryProof {
    pub sequence: u64,
    entry_hash: Hash,
    path: Vec<Step>,
}

impl<'a> Proofs<'a> {
    pub fn open(file: &'a ExportFile<'a>, header: &Header) -> Result<Option<Self>> {
        if !header.has_proofs {
            return Ok(None);
        }
        let Some(document) = file.array("proofs")? else { return Ok(None) };
        let mut proofs = Self { file, document: Some(document), next: None, is_broken: false };
        proofs.take()?;
        Ok(Some(proofs))
    }

    /// The entry that the next proof is for, if there is one and it can be read.
    pub fn next_sequence(&self) -> Option<u64> {
        Some(self.next.as_ref()?.proof.as_ref()?.sequence)
    }

    pub fn take(&mut self) -> Result<Option<Listed>> {
        let taken = self.next.take();
        let Some(document) = &mut self.document else { return Ok(taken) };
        match self.file.apart_from_io(document.next_element())? {
            Ok(Some(ValueText { line, text })) => {
                self.next = Some(Listed { line, proof: EntryProof::parse(text) });
            }
            end => (self.is_broken, self.document) = (end.is_err(), None),
        }
        Ok(taken)
    }
}

impl EntryProof {
    fn parse(text: &str) -> Option<Self> {
        let json = Json::parse_stored(Some(text).filter(|t| t.len() <= MAX_PROOF_BYTES)?).ok()?;
        let (mut sequence, mut entry_hash, mut path) = (None, None, None);
        for (name, value) in json.view().members() {
            match &*name {
                "sequence" => sequence = value.as_u64(),
                "entry_hash" => entry_hash = hash(value),
                "merkle_proof" if value.is_array() => {
                    path = value.items().take(MAX_PROOF_HASHES).map(step).collect();
                }
                _ => return None,
            }
        }
        Some(Self { sequence: sequence?, entry_hash: entry_hash?, path: path? })
    }

    /// Whether it leads from `leaf`, at its stated place and by its stated sides, to the root.
    pub fn ties(&self, leaf: Hash, checkpoint: &Checkpoint) -> bool {
        let hashes: Vec<_> = self.path.iter().map(|(hash, _)| *hash).collect();
        leaf == self.entry_hash
            && check_inclusion(leaf, self.sequence, checkpoint.size(), &hashes, checkpoint.root())
            && self.has_true_sides(checkpoint.size())
    }

    /// Until the path joins that of the last leaf, the bits of the sequence give the sides. Above
    /// that point it runs along the tree's right edge, with every sibling on its left.
    fn has_true_sides(&self, size: u64) -> bool {
        let join = u64::BITS - (self.sequence ^ (size - 1)).leading_zeros();
        (0..).zip(&self.path).all(|(level, (_, side))| {
            (*side == Side::Left) == (level >= join || (self.sequence >> level) & 1 == 1)
        })
    }
}

fn step(pair: JsonView<'_>) -> Option<Step> {
    let mut items = pair.items();
    let sibling = hash(items.next()?)?;
    let side = match items.next()?.text() {
        "\"left\"" => Side::Left,
        "\"right\"" => Side::Right,
        _ => return None,
    };
    items.next().is_none().then_some((sibling, side))
}

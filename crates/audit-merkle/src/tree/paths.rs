//! Checks inclusion and consistency proofs (RFC 6962, 2.1.1 and 2.1.2).
//!
//! Both are a descent from the root that notes the subtree left behind at each split. Prover and
//! checker make the same descent, so the shape of a proof follows from the sizes alone.

use std::ops::Range;

use audit_core::Hash;
use serde::Serialize;

use super::hash_children;

/// Where a sibling stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// Before the subtree that holds the leaf.
    Left,
    /// After it.
    Right,
}

/// One step of an inclusion path: a sibling, and where it stands.
pub type Step = (Hash, Side);

/// Whether `path` leads from `leaf`, at `index` in a tree of `size` leaves, to `root`.
pub fn check_inclusion(leaf: Hash, index: u64, size: u64, path: &[Hash], root: Hash) -> bool {
    sided(index, size, path).is_some_and(|steps| fold_path(leaf, &steps) == root)
}

/// The root that `path` leads to, believing its sides. It shows that the leaf is somewhere in the
/// tree; only [`check_inclusion`] shows where.
pub(crate) fn fold_path(leaf: Hash, path: &[Step]) -> Hash {
    path.iter().fold(leaf, |hash, &(sibling, side)| match side {
        Side::Left => hash_children(sibling, hash),
        Side::Right => hash_children(hash, sibling),
    })
}

/// Gives each hash of a path its side, if the path has the length that the position demands.
pub(crate) fn sided(index: u64, size: u64, path: &[Hash]) -> Option<Vec<Step>> {
    let siblings = siblings_of_leaf(index, size).filter(|all| all.len() == path.len())?;
    Some(path.iter().zip(siblings).map(|(hash, (_, side))| (*hash, side)).collect())
}

/// Whether `proof` shows that the tree with `root` begins with the tree with `old_root`.
///
/// The RFC defines no proof from an old size of 0, so that is refused here.
pub fn check_consistency(
    old_size: u64,
    old_root: Hash,
    size: u64,
    root: Hash,
    proof: &[Hash],
) -> bool {
    let Some((last, siblings)) = descend_to_prefix(old_size, size) else { return false };
    let (start, rest) = match proof {
        _ if last.start == 0 => (old_root, proof),
        [first, rest @ ..] => (*first, rest),
        [] => return false,
    };
    let new_path: Vec<Step> =
        rest.iter().zip(&siblings).map(|(h, (_, side))| (*h, *side)).collect();
    let old_path: Vec<Step> = new_path.iter().copied().filter(|s| s.1 == Side::Left).collect();
    rest.len() == siblings.len()
        && fold_path(start, &old_path) == old_root
        && fold_path(start, &new_path) == root
}

/// The subtrees left behind on a descent, lowest first.
type Siblings = Vec<(Range<u64>, Side)>;

pub(super) fn siblings_of_leaf(index: u64, size: u64) -> Option<Siblings> {
    (index < size).then(|| descend(index, size, |leaves| leaves.end - leaves.start == 1).1)
}

pub(super) fn descend_to_prefix(old_size: u64, size: u64) -> Option<(Range<u64>, Siblings)> {
    let last_old_leaf = old_size.checked_sub(1).filter(|leaf| *leaf < size)?;
    Some(descend(last_old_leaf, size, |leaves| leaves.end == old_size))
}

/// Walks from the root towards `leaf` until `arrived`, which must hold at the leaf at the latest.
fn descend(leaf: u64, size: u64, arrived: impl Fn(&Range<u64>) -> bool) -> (Range<u64>, Siblings) {
    let (mut leaves, mut siblings) = (0..size, Vec::new());
    while !arrived(&leaves) {
        let split = leaves.start + (1 << (leaves.end - leaves.start - 1).ilog2());
        if leaf < split {
            siblings.push((split..leaves.end, Side::Right));
            leaves.end = split;
        } else {
            siblings.push((leaves.start..split, Side::Left));
            leaves.start = split;
        }
    }
    siblings.reverse();
    (leaves, siblings)
}

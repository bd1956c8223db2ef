//! The kernel's chain, as the store's readers and writers use it.

use audit_core::Hash;
use audit_merkle::ChainHead;
use audit_merkle::tree::{Frontier, Node};
use audit_verify::ProblemKind::{
    BrokenChain, ForgedSignature, OutOfOrder, RootMismatch, Truncated, UnsignedTail,
};
use audit_verify::kernel::{Chain, Leaf};
use audit_verify::{Problem, ProblemKind};

use crate::support::{Entry, KEY, chain, checkpoint, key_of};

fn leaf(entry: &Entry) -> Leaf {
    Leaf::of_line(entry.line().trim_end().as_bytes()).expect("it matches its hash").0
}

fn root(entries: &[Entry]) -> Hash {
    checkpoint(entries).root()
}

/// Follows `entries` from `head` to each of the `expected` sizes and roots.
fn follow(
    mut chain: Chain<'_>,
    mut head: ChainHead,
    expected: &[(u64, Hash)],
    entries: &[Entry],
) -> Result<(u64, Hash), ProblemKind> {
    for &(size, root) in expected {
        chain.expect(&head, size, root).map_err(|problem| problem.kind())?;
    }
    for entry in entries {
        chain.push(&mut head, &leaf(entry), |_, _| {}).map_err(|problem| problem.kind())?;
    }
    let complete = chain.finish(&head).map_err(|error| error.problem().map(Problem::kind));
    complete.map(|it| (it.size(), it.root())).map_err(|kind| kind.expect("damage"))
}

#[test]
fn a_chain_is_complete_only_if_it_reaches_every_root_and_ends_at_the_last() {
    let entries = chain(3);
    let at = |size: usize| (size as u64, root(&entries[..size]));
    let to = |expected: &[_]| follow(Chain::new(None), ChainHead::default(), expected, &entries);
    for expected in [&[at(3)][..], &[at(3), at(3)], &[at(3), at(0), at(2)]] {
        assert_eq!(to(expected), Ok(at(3)));
    }
    assert_eq!(to(&[]), Err(UnsignedTail));
    assert_eq!(to(&[at(2)]), Err(UnsignedTail));
    assert_eq!(to(&[at(3), (4, at(3).1)]), Err(Truncated));
    for size in 0..=3 {
        assert_eq!(to(&[at(3), (size, Hash::of(b"x"))]), Err(RootMismatch));
    }
}

#[test]
fn a_signature_vouches_only_past_the_last_root_and_only_with_the_right_key() {
    let (mut entries, other) = (chain(3), key_of([8; 32]));
    entries[0].signature = entries[1].signature.clone();
    let with = |key, covered: usize| {
        let expected = [(covered as u64, root(&entries[..covered]))];
        follow(Chain::new(Some(key)), ChainHead::default(), &expected, &entries)
    };
    assert_eq!(with(KEY.entry_key(), 1), Ok((3, root(&entries))));
    assert_eq!(with(KEY.entry_key(), 0), Err(ForgedSignature));
    assert_eq!(with(other.entry_key(), 2), Err(ForgedSignature));
}

#[test]
fn a_resumed_chain_needs_a_root_for_the_entries_before_it() {
    let entries = chain(4);
    let resume = |expected: &[_], rest: &[Entry]| {
        let tree = Frontier::from_iter(entries[..2].iter().map(|entry| leaf(entry).hash()));
        follow(Chain::new(Some(KEY.entry_key())), ChainHead::resume(tree), expected, rest)
    };
    let start = [(2, root(&entries[..2]))];
    assert_eq!(resume(&start, &entries[2..]), Ok((4, root(&entries))));
    assert_eq!(resume(&[], &entries[2..]), Err(UnsignedTail));
    assert_eq!(resume(&[(1, root(&entries[..1]))], &entries[2..]), Err(Truncated));
    assert_eq!(resume(&start, &entries[3..]), Err(OutOfOrder));
    let unlinked = [entries[2].clone(), Entry::new(3, Some(&entries[1]), 3)];
    assert_eq!(resume(&start, &unlinked), Err(BrokenChain));
}

#[test]
fn the_caller_is_shown_each_completed_node() {
    let (entries, mut head, mut nodes) = (chain(3), ChainHead::default(), Vec::new());
    let mut chain = Chain::new(None);
    for entry in &entries {
        chain.push(&mut head, &leaf(entry), |node, hash| nodes.push((node, hash))).unwrap();
    }
    assert_eq!(nodes, [(Node { level: 1, index: 0 }, root(&entries[..2]))]);
}

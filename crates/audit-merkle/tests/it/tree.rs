use audit_merkle::Hash;
use audit_merkle::tree::{Frontier, Step, Tree, check_consistency, check_inclusion, empty_root};
use audit_merkle::tree::{prove_consistency, prove_inclusion};
use ct_merkle::mem_backed_tree::MemoryBackedTree;

const SIZE: u64 = 100;

fn leaf(index: u64) -> Hash {
    Hash::of_leaf(&index.to_be_bytes())
}

fn tree(size: u64) -> Tree {
    (0..size).map(leaf).collect()
}

fn hashes(path: &[Step]) -> Vec<Hash> {
    path.iter().map(|(hash, _)| *hash).collect()
}

fn bytes(hashes: &[Hash]) -> Vec<u8> {
    hashes.iter().flat_map(|hash| *hash.as_bytes()).collect()
}

/// The proof with each hash changed, with each left out, and with one more.
fn damaged(proof: &[Hash]) -> impl Iterator<Item = Vec<Hash>> {
    let around = |at: usize, middle: &[Hash]| [&proof[..at], middle, &proof[at + 1..]].concat();
    let each = (0..proof.len()).flat_map(move |at| [around(at, &[leaf(SIZE)]), around(at, &[])]);
    each.chain([[proof, &[leaf(0)]].concat()])
}

#[test]
fn the_empty_root_is_the_hash_of_nothing() {
    let expected = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    assert_eq!(empty_root().to_string(), expected);
    assert_eq!([Tree::new().root(), Frontier::new().root()], [empty_root(); 2]);
}

#[test]
fn every_leaf_is_proved_at_every_size() {
    let whole = tree(SIZE);
    for size in 1..=SIZE {
        let root = tree(size).root();
        for index in 0..size {
            let path = hashes(&whole.prove_inclusion(index, size).unwrap());
            let holds = |leaf, index, path: &[Hash]| check_inclusion(leaf, index, size, path, root);
            assert!(holds(leaf(index), index, &path), "{index} of {size}");
            assert!(!holds(leaf(index + 1), index, &path));
            assert!(!holds(leaf(index), index ^ 1, &path));
            assert!(!damaged(&path).any(|path| holds(leaf(index), index, &path)));
        }
        assert_eq!(whole.prove_inclusion(size, size), None);
    }
    assert_eq!(whole.prove_inclusion(0, SIZE + 1), None);
}

#[test]
fn every_pair_of_sizes_is_proved() {
    let whole = tree(SIZE);
    let roots: Vec<_> = (0..=SIZE).map(|size| tree(size).root()).collect();
    for size in 1..=SIZE {
        for old_size in 1..=size {
            let (old, new) = (roots[old_size as usize], roots[size as usize]);
            let proof = whole.prove_consistency(old_size, size).unwrap();
            let holds =
                |old, new, proof: &[Hash]| check_consistency(old_size, old, size, new, proof);
            assert!(holds(old, new, &proof), "{old_size} to {size}");
            assert!(!holds(leaf(SIZE), new, &proof) && !holds(old, leaf(SIZE), &proof));
            assert!(!damaged(&proof).any(|proof| holds(old, new, &proof)));
        }
        assert_eq!(whole.prove_consistency(0, size), Some(vec![]));
        assert_eq!(whole.prove_consistency(size + 1, size), None);
    }
}

#[test]
fn ct_merkle_makes_the_same_roots_and_proofs() {
    let (ours, mut theirs) = (tree(260), MemoryBackedTree::<sha2::Sha256, [u8; 8]>::new());
    for size in 1..=ours.size() {
        theirs.push((size - 1).to_be_bytes());
        assert_eq!(tree(size).root().as_bytes(), &theirs.root().as_bytes()[..]);
        for index in 0..size {
            let path = hashes(&ours.prove_inclusion(index, size).unwrap());
            assert_eq!(bytes(&path), theirs.prove_inclusion(index as usize).as_bytes());
            let (proof, added) = (ours.prove_consistency(index + 1, size), size - index - 1);
            assert_eq!(bytes(&proof.unwrap()), theirs.prove_consistency(added as usize).as_bytes());
        }
    }
}

#[test]
fn a_frontier_resumed_at_any_size_goes_on_as_the_tree_does() {
    let whole = tree(SIZE);
    for size in 0..=SIZE {
        let mut edge = Frontier::resume(size, |node| whole.node(node).ok_or(())).unwrap();
        assert_eq!(edge, (0..size).map(leaf).collect());
        assert_eq!(edge.peaks().count() as u32, size.count_ones());
        assert!(edge.peaks().all(|(node, hash)| whole.node(node) == Some(hash)));
        (size..SIZE).for_each(|index| edge.push(leaf(index)));
        assert_eq!(edge.root(), whole.root());
    }
}

#[test]
fn the_largest_sizes_do_not_overflow() {
    // When all leaves are equal, so are all nodes of a level.
    let levels = std::iter::successors(Some(leaf(0)), |&hash| {
        Some(audit_merkle::tree::hash_children(hash, hash))
    });
    let levels: Vec<_> = levels.take(64).collect();
    let node = |node: audit_merkle::tree::Node| Ok::<_, ()>(levels[node.level as usize]);
    let (size, root) = (u64::MAX, |size| Frontier::resume(size, node).unwrap().root());
    for at in [1, 3, 1 << 63, size - 1] {
        let path = hashes(&prove_inclusion(at, size, node).unwrap());
        assert!(check_inclusion(leaf(0), at, size, &path, root(size)));
        let proof = prove_consistency(at, size, node).unwrap();
        assert!(check_consistency(at, root(at), size, root(size), &proof));
        assert!(proof.len() <= audit_merkle::MAX_PROOF_HASHES);
    }
}

#[test]
fn a_frontier_shows_each_inner_node_that_it_completes() {
    let (whole, mut edge, mut count) = (tree(8), Frontier::new(), 0);
    for index in 0..8 {
        edge.push_visiting(leaf(index), |node, hash| {
            assert_eq!(whole.node(node), Some(hash));
            count += 1;
        });
    }
    assert_eq!(count, 7);
}

#[test]
fn nothing_past_the_end_of_a_tree_is_proved_or_accepted() {
    let whole = tree(4);
    assert_eq!([whole.prove_inclusion(2, 2), whole.prove_inclusion(0, 5)], [None, None]);
    assert_eq!([whole.prove_consistency(3, 2), whole.prove_consistency(5, 5)], [None, None]);
    let accepts = |index| check_inclusion(leaf(0), index, 1, &[], leaf(0));
    assert!(accepts(0) && !accepts(1));
    let accepts = |old_size| check_consistency(old_size, leaf(0), 1, leaf(0), &[]);
    assert!(accepts(1) && !accepts(0) && !accepts(2));
}

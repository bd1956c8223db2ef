use audit_merkle::tree::Frontier;
use audit_merkle::{ChainHead, Hash, LinkError};

#[test]
fn an_entry_must_have_the_next_sequence_and_the_last_hash() {
    let (first, other, mut head) = (Hash::of(b"first"), Hash::of(b"other"), ChainHead::default());
    assert_eq!(head.check(0, None), Ok(()));
    assert_eq!(head.check(0, Some(other)), Err(LinkError::PreviousHash));
    head.push(first, |_, _| {});
    assert_eq!((head.tree().root(), head.last_hash()), (first, Some(first)));
    assert_eq!(head.check(1, Some(first)), Ok(()));
    for previous_hash in [None, Some(other)] {
        assert_eq!(head.check(1, previous_hash), Err(LinkError::PreviousHash));
    }
    for sequence in [0, 2, u64::MAX] {
        assert_eq!(head.check(sequence, Some(first)), Err(LinkError::Sequence));
    }
}

#[test]
fn only_the_first_link_after_resuming_is_not_checked() {
    let other = Some(Hash::of(b"other"));
    let mut head = ChainHead::resume(Frontier::from_iter([Hash::of(b"first")]));
    assert_eq!([head.check(1, other), head.check(0, None)], [Ok(()), Err(LinkError::Sequence)]);
    head.push(Hash::of(b"second"), |_, _| {});
    assert_eq!(head.check(2, other), Err(LinkError::PreviousHash));
}

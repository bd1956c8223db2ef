//! Makes entry ids that cannot repeat, without looking any up.

use audit_core::EntryId;
use audit_merkle::MacKey;
use siphasher::sip::SipHasher13;

/// Enciphers the sequence, so ids are distinct in every process that holds the key, yet a caller
/// cannot foresee one and choose it first. Random low bits keep a sequence that is used again,
/// after a torn write or a restore, from getting the same id.
pub(super) struct IdMaker {
    round_function: SipHasher13,
}

const RANDOM_BITS: u32 = 24;

impl IdMaker {
    pub fn new(key: &MacKey) -> Self {
        let secret = key.sign(b"");
        Self { round_function: SipHasher13::new_with_key(&secret.as_bytes().as_chunks().0[0]) }
    }

    /// A Feistel network, which is a permutation whatever its round function.
    pub fn make(&self, sequence: u64) -> EntryId {
        let plain = sequence << RANDOM_BITS | fastrand::u64(..1 << RANDOM_BITS);
        let (mut left, mut right) = ((plain >> 32) as u32, plain as u32);
        for round in 0..4 {
            let mixed = self.round_function.hash(&(round << 32 | u64::from(right)).to_le_bytes());
            (left, right) = (right, left ^ mixed as u32);
        }
        EntryId::from_bits(u64::from(left) << 32 | u64::from(right))
    }
}

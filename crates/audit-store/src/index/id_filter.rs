use super::Key;

/// A Bloom filter of a run's ids, so that a stream of events with chosen ids, nearly all of them
/// new, is not checked against the disk one by one. It takes two bytes an entry.
pub(super) struct IdFilter {
    words: Vec<u64>,
}

impl IdFilter {
    /// `entries` must be a power of two, and at least 4.
    pub fn new(entries: u64) -> Self {
        Self { words: vec![0; entries as usize / 4] }
    }

    pub fn insert(&mut self, key: Key) {
        for (word, bits) in self.probes(key) {
            self.words[word] |= bits;
        }
    }

    pub fn may_hold(&self, key: Key) -> bool {
        self.probes(key).into_iter().all(|(word, bits)| self.words[word] & bits == bits)
    }

    /// Four bits in each of two words: about one false answer in a thousand.
    fn probes(&self, key: Key) -> [(usize, u64); 2] {
        [0x9e37_79b9_7f4a_7c15_u64, 0xc2b2_ae3d_27d4_eb4f].map(|odd| {
            let mixed = (key.0 >> 16).wrapping_mul(odd);
            let bits = (0..4).fold(0, |bits, at| bits | 1 << (mixed >> (40 + 6 * at) & 63));
            ((mixed >> 20) as usize & (self.words.len() - 1), bits)
        })
    }
}

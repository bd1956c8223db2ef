//! Hashing, hex and byte search pick the processor's instructions at run time. Whichever they
//! pick here must agree with portable code.

use std::array;

use audit_core::Hash;
use fastrand::Rng;

/// The first 32 bits after the point of a root of each of the first primes.
fn roots<const N: usize>(root: fn(f64) -> f64) -> [u32; N] {
    let mut primes = (2_u32..).filter(|n| (2..*n).all(|divisor| n % divisor != 0));
    array::from_fn(|_| (root(primes.next().unwrap().into()).fract() * 2_f64.powi(32)) as u32)
}

/// SHA-256 as FIPS 180-4 states it, in hex.
fn portable_sha256(bytes: &[u8]) -> String {
    let (mut state, constants) = (roots::<8>(f64::sqrt), roots::<64>(f64::cbrt));
    let sum = |words: &[u32]| words.iter().fold(0, |sum: u32, word| sum.wrapping_add(*word));
    let mix = |word: u32, by: &[u32]| by.iter().fold(0, |mix, by| mix ^ word.rotate_right(*by));
    let mut padded = [bytes, &[0x80]].concat();
    padded.resize((padded.len() + 8).next_multiple_of(64) - 8, 0);
    padded.extend((bytes.len() as u64 * 8).to_be_bytes());
    for block in padded.chunks(64) {
        let mut w = Vec::from_iter(block.as_chunks().0.iter().copied().map(u32::from_be_bytes));
        for t in 16..64 {
            let (x, y) = (w[t - 15], w[t - 2]);
            let (x, y) = (mix(x, &[7, 18]) ^ (x >> 3), mix(y, &[17, 19]) ^ (y >> 10));
            w.push(sum(&[w[t - 16], x, w[t - 7], y]));
        }
        let end = constants.iter().zip(w).fold(state, |[a, b, c, d, e, f, g, h], (k, w)| {
            let t1 = sum(&[h, mix(e, &[6, 11, 25]), (e & f) ^ (!e & g), *k, w]);
            let t2 = sum(&[mix(a, &[2, 13, 22]), (a & b) ^ (a & c) ^ (b & c)]);
            [sum(&[t1, t2]), a, b, c, sum(&[d, t1]), e, f, g]
        });
        state = array::from_fn(|i| sum(&[state[i], end[i]]));
    }
    state.map(|word| format!("{word:08x}")).concat()
}

/// Slices of every length up to some blocks and a few long ones, at any alignment.
fn for_random_bytes(check: impl Fn(&[u8])) {
    let (mut random, mut bytes) = (Rng::with_seed(1), vec![0; 10_000]);
    for length in (0..330).chain([640, 4096, 9000]) {
        let start = random.usize(..64);
        random.fill(&mut bytes[start..start + length]);
        check(&bytes[start..start + length]);
    }
}

#[test]
fn hashes_and_their_hex_agree_with_portable_code() {
    for_random_bytes(|bytes| {
        let expected = portable_sha256(bytes);
        assert_eq!(Hash::of(bytes).to_string(), expected);
        assert_eq!(expected.parse::<Hash>().unwrap(), Hash::of(bytes));
        assert_eq!(Hash::of_leaf(bytes).to_string(), portable_sha256(&[&[0], bytes].concat()));
    });
}

#[test]
fn line_ends_are_found_where_a_plain_search_finds_them() {
    for_random_bytes(|bytes| {
        let ends = Vec::from_iter((0..bytes.len()).filter(|at| bytes[*at] == b'\n'));
        assert_eq!(Vec::from_iter(memchr::memchr_iter(b'\n', bytes)), ends);
        assert_eq!(memchr::memrchr(b'\n', bytes), ends.last().copied());
    });
}

use audit_fuzz::WORDS;
use fastrand::Rng;

/// One of the seeds, with one to three changes.
pub fn one_of(seeds: &[Vec<u8>], random: &mut Rng) -> Vec<u8> {
    let mut input = seeds[random.usize(..seeds.len())].clone();
    for _ in 0..random.usize(1..=3) {
        let at = random.usize(..=input.len());
        let word = WORDS[random.usize(..WORDS.len())].as_bytes().to_vec();
        let (removed, added) = match random.u8(..8) {
            0 => (1, vec![input.get(at).unwrap_or(&0) ^ 1 << random.u8(..8)]),
            1 => (1, vec![random.u8(..)]),
            2 => (random.usize(1..=16), Vec::new()),
            3 => (0, word),
            4 => (word.len(), word),
            5 => (input.iter().skip(at).take_while(|it| it.is_ascii_alphanumeric()).count(), word),
            6 => {
                let other = &seeds[random.usize(..seeds.len())];
                let start = random.usize(..=other.len());
                (0, other[start..].iter().copied().take(random.usize(1..=64)).collect())
            }
            _ => (input.len(), Vec::new()),
        };
        input.splice(at..input.len().min(at + removed), added);
    }
    input
}

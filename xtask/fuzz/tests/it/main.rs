//! Every target, on the same mutations of its seeds in every run.

mod mutate;

use std::{panic, thread};

use audit_fuzz::{TARGETS, Target};
use fastrand::Rng;

#[test]
fn every_property_holds_for_mutated_seeds() {
    let start = |target: &'static Target| {
        let thread = thread::Builder::new().name(target.name.to_owned());
        (target.name, thread.spawn(|| exercise(target)).unwrap())
    };
    let threads = Vec::from_iter(TARGETS.iter().map(start));
    let failed = threads.into_iter().filter_map(|(name, it)| it.join().is_err().then_some(name));
    assert_eq!(Vec::from_iter(failed), [""; 0]);
}

fn exercise(target: &Target) {
    let (seeds, mut random) = ((target.seeds)(), Rng::with_seed(1));
    let mutants = (0..target.rounds).map(|_| mutate::one_of(&seeds, &mut random));
    let mut outcomes = [0; 2];
    for input in seeds.iter().cloned().chain(mutants) {
        let outcome = panic::catch_unwind(|| (target.check)(&input));
        let outcome = outcome.unwrap_or_else(|_| panic!("the input: {}", input.escape_ascii()));
        outcomes[usize::from(outcome)] += 1;
    }
    // Seeds that the parser no longer takes would leave most properties untried.
    assert!(!outcomes.contains(&0), "refused and taken: {outcomes:?}");
}

//! Counts entries by name, in bounded memory however many names there are.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::AddAssign;

use super::text;

pub(super) const MAX_NAMES: usize = 10_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Counts {
    pub entries: u64,
    pub denied: u64,
    pub approved: u64,
    pub failed: u64,
    /// Calls as they were asked for. Their ends are other entries.
    pub requests: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.entries += other.entries;
        self.denied += other.denied;
        self.approved += other.approved;
        self.failed += other.failed;
        self.requests += other.requests;
    }
}

/// With too many names, the first pass only finds the frequent ones (Misra and Gries, 1982), and a
/// recount makes their figures exact.
#[derive(Default)]
pub(super) struct Tally {
    names: HashMap<String, Counts>,
    pub all: Counts,
    pub has_overflowed: bool,
}

impl Tally {
    pub fn count(&mut self, name: &str, counts: Counts) {
        self.all += counts;
        if !self.add(name, counts) {
            self.has_overflowed = true;
            self.names.retain(|_, counts| {
                counts.entries -= 1;
                counts.entries > 0
            });
        }
    }

    /// Says whether a recount is needed.
    pub fn begin_recount(&mut self) -> bool {
        if self.has_overflowed {
            self.names.values_mut().for_each(|counts| *counts = Counts::default());
        }
        self.has_overflowed
    }

    pub fn recount(&mut self, name: &str, counts: Counts) {
        if self.has_overflowed {
            self.add(name, counts);
        }
    }

    fn add(&mut self, name: &str, counts: Counts) -> bool {
        let (name, has_room) = (text::name(name), self.names.len() < MAX_NAMES);
        match self.names.get_mut(name.as_ref()) {
            Some(sum) => *sum += counts,
            None if has_room => drop(self.names.insert(name.into_owned(), counts)),
            None => return false,
        }
        true
    }

    /// How many names there are. After an overflow there are more.
    pub fn distinct(&self) -> u64 {
        self.names.len() as u64
    }

    /// The most frequent names, and the sum of all others.
    pub fn busiest(&self, max: usize) -> (Vec<(&str, Counts)>, Counts) {
        let mut names = Vec::from_iter(self.names.iter().map(|(name, sum)| (name.as_str(), *sum)));
        names.sort_unstable_by_key(|&(name, counts)| (Reverse(counts.entries), name));
        names.truncate(max);
        let others = names.iter().fold(self.all, |rest, (_, counts)| Counts {
            entries: rest.entries.saturating_sub(counts.entries),
            denied: rest.denied.saturating_sub(counts.denied),
            approved: rest.approved.saturating_sub(counts.approved),
            failed: rest.failed.saturating_sub(counts.failed),
            requests: rest.requests.saturating_sub(counts.requests),
        });
        (names, others)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_name_that_comes_after_too_many_others_is_counted_exactly() {
        let rare = (0..2 * MAX_NAMES + 9_990).map(|number| format!("rare-{number}"));
        let late = (0..500).flat_map(|number| ["busy".to_owned(), format!("late-{number}")]);
        let names = Vec::from_iter(rare.chain(late));
        let (mut tally, one) = (Tally::default(), Counts { entries: 1, ..Counts::default() });
        names.iter().for_each(|name| tally.count(name, one));
        assert!(tally.begin_recount());
        names.iter().for_each(|name| tally.recount(name, one));

        let (busiest, others) = tally.busiest(1);
        assert_eq!((busiest[0].0, busiest[0].1.entries), ("busy", 500));
        assert_eq!(others.entries, names.len() as u64 - 500);
        assert_eq!(tally.distinct(), MAX_NAMES as u64);
    }
}

//! Counts entries by time, in steps that widen as the span grows.

use std::collections::BTreeMap;

use audit_core::Timestamp;

use super::tally::Counts;

const MAX_STEPS: i64 = 120;
const MICROS: i64 = 1_000_000;
const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;

/// In seconds. Each is a multiple of the one before, so that steps merge exactly, and the last
/// spans every time that an entry can have.
const WIDTHS: [(i64, &str); 15] = [
    (1, "second"),
    (5, "5 seconds"),
    (15, "15 seconds"),
    (60, "minute"),
    (300, "5 minutes"),
    (900, "15 minutes"),
    (HOUR, "hour"),
    (3 * HOUR, "3 hours"),
    (6 * HOUR, "6 hours"),
    (DAY, "day"),
    (7 * DAY, "7 days"),
    (28 * DAY, "28 days"),
    (364 * DAY, "364 days"),
    (3640 * DAY, "3,640 days"),
    (36_400 * DAY, "36,400 days"),
];

#[derive(Default)]
pub(super) struct Timeline {
    level: usize,
    steps: BTreeMap<i64, Counts>,
    /// The earliest and the latest time. Imported history is not in order.
    pub span: Option<(Timestamp, Timestamp)>,
}

impl Timeline {
    pub fn count(&mut self, time: Timestamp, counts: Counts) {
        let (first, last) = self.span.unwrap_or((time, time));
        let (first, last) = *self.span.insert((first.min(time), last.max(time)));
        while self.step_of(last) - self.step_of(first) >= MAX_STEPS {
            self.widen();
        }
        *self.steps.entry(self.step_of(time)).or_default() += counts;
    }

    fn widen(&mut self) {
        let factor = WIDTHS[self.level + 1].0 / WIDTHS[self.level].0;
        self.level += 1;
        for (step, counts) in std::mem::take(&mut self.steps) {
            *self.steps.entry(step.div_euclid(factor)).or_default() += counts;
        }
    }

    fn step_of(&self, time: Timestamp) -> i64 {
        time.unix_micros().div_euclid(WIDTHS[self.level].0 * MICROS)
    }

    pub fn width(&self) -> &'static str {
        WIDTHS[self.level].1
    }

    /// Each step's start and counts, the empty ones too.
    pub fn steps(&self) -> Vec<(Timestamp, Counts)> {
        let Some((first, last)) = self.span else { return Vec::new() };
        let start = |step| Timestamp::from_unix_micros(step * WIDTHS[self.level].0 * MICROS);
        let counts = |step| self.steps.get(&step).copied().unwrap_or_default();
        (self.step_of(first)..=self.step_of(last)).map(|step| (start(step), counts(step))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_entry_stays_in_its_step_over_any_span() {
        let times = [0, -1, 90, 4 * HOUR, -400 * DAY, i64::MAX / MICROS, i64::MIN / MICROS];
        let times = times.map(|seconds| Timestamp::from_unix_micros(seconds * MICROS));
        let mut timeline = Timeline::default();
        for seen in 1..=times.len() {
            timeline.count(times[seen - 1], Counts { entries: 1, ..Counts::default() });
            let steps = timeline.steps();
            assert!(steps.len() as i64 <= MAX_STEPS);
            let mut expected = vec![0; steps.len()];
            for time in &times[..seen] {
                expected[steps.iter().rposition(|(start, _)| start <= time).unwrap()] += 1;
            }
            assert_eq!(Vec::from_iter(steps.iter().map(|(_, counts)| counts.entries)), expected);
        }
    }
}

//! A log's life over several processes, and the states that a power cut could leave it in.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::path::Path;

use fastrand::Rng;

use super::journal::{Site, Step};
use super::model::{Chance, Disk, Image};
use super::promises::Promises;
use super::setup::Setup;
use super::workload::{Task, Workload};

const PROCESSES: usize = 4;
/// How many steps it may take for a missing sync to matter.
const AFTERMATH: usize = 24;
/// At each cut: nothing kept, everything kept, and then subsets.
const SHARES: [f64; 8] = [0.0, 1.0, 0.5, 0.5, 0.5, 0.5, 0.2, 0.8];
/// A disk of more bytes is slow to check, and gets fewer subsets.
const LARGE: usize = 64 << 10;

/// All that happened since the power last came on.
#[derive(Clone)]
pub struct History {
    name: String,
    setup: Setup,
    start: Image,
    promised: Promises,
    steps: Vec<Step>,
    /// Earlier steps are those of a process that was killed, and have a history of their own.
    first_new: usize,
}

impl History {
    pub fn of(workload: &Workload, steps: Vec<Step>, name: String) -> Self {
        let (start, promised) = Default::default();
        Self { name, setup: workload.setup, start, promised, steps, first_new: 0 }
    }

    /// One history for each process. Each starts where the last was killed or lost its power.
    pub fn chain(seed: u64, bulk: usize) -> Vec<Self> {
        let random = &mut Rng::with_seed(seed);
        let mut workload = Workload::new(random, bulk);
        let steps = workload.run(&Image::default(), true).steps;
        let mut chain = vec![Self::of(&workload, steps, format!("seed {seed}"))];
        for process in 1..PROCESSES {
            let mut next = chain[process - 1].stopped(random);
            next.name = format!("seed {seed}, process {process}");
            workload = workload.next(random);
            // When the sync of a dead process's bytes fails, the store has the system forget
            // them. Real files cannot play that part.
            let (disk, _) = next.replay();
            workload.fails_at.take_if(|_| disk.has_unsynced_bytes());
            let steps = workload.run(&disk.shown(), next.steps.is_empty()).steps;
            next.steps.extend(steps);
            chain.push(next);
        }
        chain
    }

    /// The repair of a tail that begins with a gap and spans segments, which few seeds lead to.
    pub fn of_a_repair() -> Self {
        let workload = Workload::new(&mut Rng::with_seed(0), 0);
        let made = Self::of(&workload, workload.run(&Image::default(), true).steps, String::new());
        let (disk, promised) = made.replay();
        let mut start = disk.shown();
        let is_segment = |path: &Path| path.extension().is_some_and(|end| end == "jsonl");
        let (path, last) = start.0.iter_mut().rfind(|(path, _)| is_segment(path)).unwrap();
        last.as_mut().unwrap().extend(format!("\0\0{}", "the rest\n".repeat(200)).bytes());
        let later = path.with_file_name(format!("{:020}.jsonl", 99));
        start.0.insert(later, Some(b"more\nof it\n".to_vec()));
        let steps = workload.run(&start, true).steps;
        Self { name: "a repair".to_owned(), start, promised, steps, ..made }
    }

    /// A batch fails at this change, and its writer dies just after cutting what it had written.
    pub fn of_a_kill_after_taking_back(change: usize) -> Option<Self> {
        let mut workload = Workload::new(&mut Rng::with_seed(0), 0);
        (workload.tasks, workload.fails_at) = (vec![Task::Append(12), Task::Close], Some(change));
        let mut steps = workload.run(&Image::default(), true).steps;
        steps.truncate(steps.iter().position(|step| matches!(step, Step::Truncate(..)))? + 1);
        if steps.iter().any(|step| matches!(step, Step::FailedSync(_))) {
            return None;
        }
        let mut history =
            Self::of(&workload, steps, format!("a kill after change {change} failed"));
        (workload.fails_at, history.first_new) = (None, history.steps.len());
        workload.tasks[0] = Task::Append(1);
        history.steps.extend(workload.run(&history.replay().0.shown(), false).steps);
        Some(history)
    }

    pub fn has_removed_a_run(&self) -> bool {
        let is_of_index = |path: &Path| path.parent().is_some_and(|it| it.ends_with("index"));
        self.steps.iter().any(|step| matches!(step, Step::Remove(path) if is_of_index(path)))
    }

    fn stopped(&self, random: &mut Rng) -> Self {
        let mut stopped = self.clone();
        // Most that can go wrong lies between a change and its sync.
        let is_sync = |at: &usize| matches!(self.steps[*at], Step::Sync(..));
        let before_syncs = Vec::from_iter((self.first_new..self.steps.len()).filter(is_sync));
        let anywhere = random.usize(self.first_new..=self.steps.len());
        let cut = random.choice(before_syncs).filter(|_| random.u8(..4) > 0).unwrap_or(anywhere);
        stopped.steps.truncate(cut);
        // A kill between a failed sync and the taking back of its bytes is beyond any program.
        let has_failed = stopped.steps.iter().any(|step| matches!(step, Step::FailedSync(_)));
        if has_failed || random.bool() {
            let (disk, promised) = stopped.replay();
            let start = disk.after_power_cut(&mut Chance { random, share: 0.5 });
            stopped = Self { start, promised, steps: Vec::new(), ..stopped };
        }
        Self { first_new: stopped.steps.len(), ..stopped }
    }

    fn replay(&self) -> (Disk, Promises) {
        let mut state = (Disk::holding(&self.start), self.promised.clone());
        self.steps.iter().for_each(|step| advance(&mut state, step));
        state
    }

    pub fn syncs(&self) -> impl Iterator<Item = Site> {
        self.steps.iter().filter_map(site_of)
    }

    /// Cuts the power after each step, and gives the number of different states that kept every promise.
    pub fn cut_everywhere(&self) -> Result<usize, String> {
        self.explore(None, self.first_new..usize::MAX)
    }

    pub fn cut_at_the_end(&self) -> Result<usize, String> {
        self.explore(None, self.steps.len() - 1..usize::MAX)
    }

    /// Cuts the power in the steps after this sync, as if the source did not have it.
    pub fn cut_without(&self, site: Site) -> Result<usize, String> {
        let first =
            (self.first_new..self.steps.len()).find(|at| site_of(&self.steps[*at]) == Some(site));
        let cuts = first.map_or(0..0, |first| first..first + AFTERMATH);
        self.explore(Some(site), cuts.clone()).inspect_err(|_| {
            self.explore(None, cuts).expect("it fails with the sync too");
        })
    }

    fn explore(&self, without: Option<Site>, cuts: Range<usize>) -> Result<usize, String> {
        let (mut seen, hasher) = (HashSet::new(), RandomState::new());
        let mut state = (Disk::holding(&self.start), self.promised.clone());
        for (at, step) in self.steps.iter().enumerate() {
            if without.is_none() || site_of(step) != without {
                advance(&mut state, step);
            }
            // Promises that come together are all checked after the last of them.
            if !cuts.contains(&at) || matches!(self.steps.get(at + 1), Some(Step::Promised(_))) {
                continue;
            }
            let ((disk, promised), random) = (&state, &mut Rng::with_seed(at as u64));
            let is_large = disk.size() > LARGE;
            for &share in &SHARES[..if is_large { 3 } else { SHARES.len() }] {
                let image = disk.after_power_cut(&mut Chance { random, share });
                if seen.insert(hasher.hash_one((&image, promised))) {
                    let kept = promised.are_kept_by(&image, self.setup);
                    kept.map_err(|broken| self.describe(&broken, at, &image))?;
                }
            }
        }
        Ok(seen.len())
    }

    fn describe(&self, broken: &dyn std::fmt::Display, at: usize, image: &Image) -> String {
        let mut text = format!("{}: {broken}\nThe steps before the cut:\n", self.name);
        for step in &self.steps[at.saturating_sub(40)..=at] {
            text += &match step {
                Step::Write(path, bytes) => format!("  Write({path:?}, {} bytes)\n", bytes.len()),
                Step::Sync(path, site) => format!("  Sync({path:?}) at line {}\n", site.line),
                other => format!("  {other:?}\n"),
            };
        }
        let size = |(path, bytes): (_, &Option<Vec<u8>>)| (path, bytes.as_ref().map(Vec::len));
        text + &format!("What was left: {:?}", Vec::from_iter(image.0.iter().map(size)))
    }
}

fn advance((disk, promised): &mut (Disk, Promises), step: &Step) {
    match step {
        Step::Promised(promise) => promised.add(promise),
        change => disk.apply(change),
    }
}

fn site_of(step: &Step) -> Option<Site> {
    if let Step::Sync(_, site) = step { Some(*site) } else { None }
}

//! Power cuts and failing disks, simulated behind the directory store.
//!
//! The store works on real files while a journal notes each change. A model of a disk then says
//! what a power cut after any step could leave, and the store is run again on that.

mod history;
mod journal;
mod model;
mod promises;
mod setup;
mod syncs;
mod workload;

use fastrand::Rng;

use history::History;
pub(crate) use journal::perform;
use model::Image;
use workload::{Task, Workload};

/// `cargo xtask crashes` sets it.
const STATES_VARIABLE: &str = "AGENT_AUDIT_CRASH_STATES";
const MIN_STATES: usize = 10_000;

#[test]
fn a_power_cut_anywhere_loses_no_receipt_and_raises_no_alarm() {
    let wanted = std::env::var(STATES_VARIABLE).map_or(MIN_STATES, |n| n.parse().unwrap());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let explore = |first_seed: u64| {
        let (mut seeds, mut states) = ((first_seed..).step_by(cores), 0);
        while states < wanted.div_ceil(cores) {
            states += cut_everywhere(seeds.next().unwrap(), 0);
        }
        states
    };
    let states: usize = std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..cores as u64).map(|n| scope.spawn(move || explore(n))));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    println!("{states} different crash states kept every promise");
}

#[test]
fn a_power_cut_while_the_index_grows_changes_no_answer() {
    cut_everywhere(0, 256);
}

#[test]
fn a_kill_just_after_bytes_are_taken_back_leaves_no_mixture() {
    let histories = (0..60).filter_map(History::of_a_kill_after_taking_back);
    assert!(histories.map(|history| state_count(history.cut_everywhere())).sum::<usize>() > 50);
}

#[test]
fn a_power_cut_during_a_repair_loses_no_evidence() {
    state_count(History::of_a_repair().cut_everywhere());
}

#[test]
fn a_power_cut_in_a_large_batch_or_a_merge_of_the_index_loses_nothing() {
    let mut workload = Workload::new(&mut Rng::with_seed(0), 5000);
    workload.tasks = vec![Task::Append(1792), Task::Checkpoint, Task::Append(256), Task::Close];
    let steps = workload.run(&Image::default(), true).steps;
    let history = History::of(&workload, steps, "a large batch".to_owned());
    assert!(history.has_removed_a_run(), "nothing was merged");
    state_count(history.cut_everywhere());
}

#[test]
fn any_one_change_may_fail_and_work_goes_on() {
    for (seed, bulk) in [(0, 0), (1, 0), (2, 0), (3, 256)] {
        let mut workload = Workload::new(&mut Rng::with_seed(seed), bulk);
        for change in 0.. {
            workload.fails_at = Some(change);
            let finished = workload.run(&Image::default(), true);
            if !finished.has_failed {
                assert!(change > 20);
                break;
            }
            let name = format!("seed {seed}, where change {change} fails");
            state_count(History::of(&workload, finished.steps, name).cut_at_the_end());
        }
    }
}

fn cut_everywhere(seed: u64, bulk: usize) -> usize {
    History::chain(seed, bulk).iter().map(|history| state_count(history.cut_everywhere())).sum()
}

fn state_count(outcome: Result<usize, String>) -> usize {
    let states = outcome.unwrap_or_else(|story| panic!("{story}"));
    assert!(states > 0);
    states
}

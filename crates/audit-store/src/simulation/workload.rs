//! Seeded work on a log, run for real and noted step by step.

use fastrand::Rng;

use super::journal::{Promise, Step, Watch};
use super::model::{Disk, Image};
use super::promises::{fragments, has_gap};
use super::setup::{Setup, drafts};
use crate::{ErrorKind, Result, Writer};

#[derive(Clone, Copy, Debug)]
pub enum Task {
    Append(usize),
    Checkpoint,
    Close,
}

/// What one process does between its start and its end.
pub struct Workload {
    pub setup: Setup,
    pub tasks: Vec<Task>,
    pub fails_at: Option<usize>,
}

pub struct Finished {
    pub steps: Vec<Step>,
    pub has_failed: bool,
}

impl Workload {
    /// With `bulk` entries in its first batch, to reach the index.
    pub fn new(random: &mut Rng, bulk: usize) -> Self {
        let segment_size = [1, 1_500, 4_000][random.usize(..3)] + 200 * bulk as u64;
        let key_file = [Some("logs/audit.key"), Some("keys/audit.key"), None][random.usize(..3)];
        let mut workload =
            Self { setup: Setup { segment_size, key_file }, tasks: Vec::new(), fails_at: None };
        workload.tasks.extend((bulk > 0).then_some(Task::Append(bulk)));
        workload.add_tasks(random);
        workload
    }

    /// More work on the same log.
    pub fn next(&self, random: &mut Rng) -> Self {
        let fails_at = random.bool().then(|| random.usize(..24));
        let mut workload = Self { setup: self.setup, tasks: Vec::new(), fails_at };
        workload.add_tasks(random);
        workload
    }

    fn add_tasks(&mut self, random: &mut Rng) {
        self.tasks.extend((0..random.usize(2..5)).map(|_| match random.u8(..6) {
            0 => Task::Checkpoint,
            1 => Task::Close,
            _ => Task::Append(random.usize(1..5)),
        }));
        self.tasks.push(Task::Close);
    }

    /// Runs on a copy of `start`. With `is_durable`, all of that is safe on the disk.
    pub fn run(&self, start: &Image, is_durable: bool) -> Finished {
        let watch = Watch::new(self.fails_at);
        start.write(watch.path());
        let (mut writer, mut repair) = (None, has_gap(start));
        for &task in &self.tasks {
            if let Err(error) = self.carry_out(task, &watch, &mut writer, &mut repair) {
                assert!(watch.has_failed(), "{error}");
                assert!(matches!(error.kind(), ErrorKind::Io | ErrorKind::SyncFailed), "{error}");
                assert!(error.to_string().contains(watch.path().to_str().unwrap()), "{error}");
                writer.take_if(|_| error.kind() == ErrorKind::SyncFailed);
                self.carry_out(task, &watch, &mut writer, &mut repair).unwrap();
            }
        }
        let (mut steps, end) = (watch.steps(), Image::read(watch.path()));
        let mut disk = Disk::holding(start);
        steps.iter().for_each(|step| disk.apply(step));
        assert!(disk.shown() == end, "a file was changed behind the simulated disk");
        if is_durable && !watch.has_failed() {
            let evidence = fragments(&end).into_values().map(Promise::Evidence);
            steps.splice(..0, evidence.map(Step::Promised));
        }
        Finished { steps, has_failed: watch.has_failed() }
    }

    fn carry_out(
        &self,
        task: Task,
        watch: &Watch,
        writer: &mut Option<Writer>,
        repair: &mut bool,
    ) -> Result<()> {
        if writer.is_none() {
            let opened = writer.insert(self.setup.open(watch.path(), *repair)?);
            watch.promise(Promise::Key(opened.verifier_key().to_string()));
            *repair = false;
        }
        match task {
            Task::Append(count) => {
                for receipt in writer.as_ref().unwrap().append(drafts(count))? {
                    let entry = receipt?.into_entry();
                    watch.promise(Promise::Receipt(entry.sequence(), entry.entry_hash()));
                }
            }
            Task::Checkpoint => {
                watch.promise(Promise::Checkpoint(writer.as_ref().unwrap().flush()?.size()));
            }
            Task::Close => writer.take().unwrap().close()?,
        }
        Ok(())
    }
}

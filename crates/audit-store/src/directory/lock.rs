use std::fs::File;
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use super::disk::{Stamp, failed};
use super::paths::{DirectoryStore, ENTRIES};
use crate::Result;

/// For this long after passing the turnstile, a writer may take a free lock straight back.
const TURN: Duration = Duration::from_millis(2);

/// The writers' lock. It is taken on the folders themselves, so there is no lock file to delete
/// by mistake, and the system lets go of it when a process dies.
pub(super) struct FolderLock {
    log: File,
    identity: (u64, u64),
    /// Held while waiting for `log`. A busy writer must pass it too, so it cannot keep taking
    /// the lock back and starve the others.
    turnstile: Option<File>,
    passed: Option<Instant>,
}

impl FolderLock {
    pub fn open(store: &DirectoryStore) -> Result<Self> {
        let log = File::open(&store.root).map_err(failed("open", &store.root))?;
        let identity = Stamp::from(log.metadata().map_err(failed("read", &store.root))?).identity;
        let turnstile = File::open(store.root.join(ENTRIES)).ok();
        Ok(Self { log, identity, turnstile, passed: None })
    }

    pub fn acquire(&mut self, root: &Path) -> Result<()> {
        if self.passed.is_some_and(|at| at.elapsed() < TURN) && self.log.try_lock().is_ok() {
            return Ok(());
        }
        let locked = self.turnstile.iter().chain([&self.log]).try_for_each(lock_despite_signals);
        let _ = self.turnstile.as_ref().map(File::unlock);
        self.passed = Some(Instant::now());
        locked.map_err(failed("lock", root))
    }

    pub fn release(&self) {
        let _ = self.log.unlock();
    }

    /// Whether this is the lock that a writer who came now would take.
    pub fn is_current(&self, root: &Path) -> bool {
        Stamp::of(root).is_some_and(|stamp| stamp.identity == self.identity)
    }

    pub fn has_turnstile(&self) -> bool {
        self.turnstile.is_some()
    }
}

fn lock_despite_signals(file: &File) -> io::Result<()> {
    loop {
        match file.lock() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            other => return other,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    use std::{fs, thread};

    use super::*;

    #[test]
    fn a_busy_writer_cannot_take_the_lock_back_from_one_who_waits() {
        let folder = tempfile::tempdir().unwrap();
        let (root, store) = (folder.path(), DirectoryStore::new(folder.path()));
        fs::create_dir(store.entries()).unwrap();
        let [mut busy, mut other] = [(); 2].map(|()| FolderLock::open(&store).unwrap());
        busy.acquire(root).unwrap();
        for _ in 0..20 {
            let had_its_turn = AtomicBool::new(false);
            thread::scope(|scope| {
                other.passed = None;
                let waiter = scope.spawn(|| {
                    other.acquire(root).unwrap();
                    had_its_turn.store(true, SeqCst);
                    other.release();
                });
                let is_free = || File::open(store.entries()).unwrap().try_lock().is_ok();
                let start = Instant::now();
                while is_free() && !waiter.is_finished() && start.elapsed().as_secs() < 60 {
                    thread::sleep(TURN);
                }
                busy.passed = Some(Instant::now() - TURN);
                busy.release();
                busy.acquire(root).unwrap();
                let waited = had_its_turn.load(SeqCst);
                if !waited {
                    busy.release();
                }
                assert!(waited);
            });
        }
    }
}

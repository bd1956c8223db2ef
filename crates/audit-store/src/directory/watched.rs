//! Notices, with one system call, that a file or folder has changed.

use std::path::PathBuf;
use std::time::Instant;

use super::disk::Stamp;

pub(super) struct Watched {
    pub path: PathBuf,
    stamp: Option<Stamp>,
    looked: Instant,
    /// The stamp is too old for a later change to get the same time.
    is_settled: bool,
}

impl Watched {
    pub fn new(path: PathBuf) -> Self {
        Self { path, stamp: None, looked: Instant::now(), is_settled: false }
    }

    /// Takes what is there now as known.
    pub fn look(&mut self) {
        (self.stamp, self.looked, self.is_settled) = (Stamp::of(&self.path), Instant::now(), false);
    }

    pub fn has_same_stamp(&self) -> bool {
        Stamp::of(&self.path) == self.stamp
    }

    /// A change just after the last look may not show in the stamp, so `confirm` is asked too
    /// until it has agreed once after that time.
    pub fn is_unchanged(&mut self, confirm: impl FnOnce() -> bool) -> bool {
        if self.is_settled {
            return self.has_same_stamp();
        }
        let is_old = self.stamp.is_some_and(|stamp| self.looked.elapsed() > stamp.coarseness());
        let is_unchanged = self.has_same_stamp() && confirm();
        self.is_settled = is_old && is_unchanged;
        is_unchanged
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_stamp_alone_is_believed_only_after_it_was_confirmed_when_old() {
        let folder = tempfile::tempdir().unwrap();
        let mut watched = Watched::new(folder.path().to_owned());
        watched.look();
        watched.looked += Duration::from_secs(3_600);
        assert!(watched.is_unchanged(|| true));
        assert!(!watched.is_unchanged(|| false));

        watched.looked = Instant::now() - Duration::from_secs(4);
        assert!(!watched.is_unchanged(|| false));
        assert!(watched.is_unchanged(|| true));
        assert!(watched.is_unchanged(|| unreachable!()));
        folder.close().unwrap();
        assert!(!watched.is_unchanged(|| true));
    }
}

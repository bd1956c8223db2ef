//! What only a folder can suffer, and the means to make it suffer.

mod batches;
mod copies;
mod creation;
mod damage;
mod index;
mod large;
mod live;
mod segments;
mod tails;
mod tampering;

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use audit_core::{AuditEntry, Hash};
use audit_merkle::tree::Frontier;
use audit_merkle::{Checkpoint, SigningKey};
use audit_store::{DirectoryStore, Error, ProblemKind, Reader, Secret, Store};
use tempfile::TempDir;

use crate::support::Fixture;

const FIRST: &str = "entries/00000000000000000000.jsonl";
/// The length of `,"entry_hash":"…","signature":"…"}`.
const SUFFIX: usize = 160;

type Files = BTreeMap<PathBuf, Vec<u8>>;

pub struct Folder {
    parent: TempDir,
    segment_size: u64,
}

impl Fixture for Folder {
    fn empty() -> Self {
        let log = Self::vacant();
        log.builder().create().unwrap();
        log
    }

    fn store(&self) -> Arc<dyn Store> {
        Arc::new(DirectoryStore::new(self.root()).segment_size(self.segment_size))
    }

    fn secret(&self) -> Secret {
        Secret::File(self.key_file())
    }
}

impl Folder {
    /// A place for a log. Its segments will hold about 400 of the usual entries.
    fn vacant() -> Self {
        Self { parent: TempDir::new().unwrap(), segment_size: 200_000 }
    }

    fn of(size: u64) -> Self {
        let log = Self::empty();
        log.add(0..size);
        log
    }

    fn with_segment_size(self, segment_size: u64) -> Self {
        Self { segment_size, ..self }
    }

    fn root(&self) -> PathBuf {
        self.parent.path().join("audit")
    }

    fn key_file(&self) -> PathBuf {
        self.parent.path().join("audit.key")
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn extend(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let mut file = fs::File::options().append(true).open(self.path(name)).unwrap();
        file.write_all(bytes.as_ref()).unwrap();
    }

    fn remove(&self, name: &str) {
        let path = self.path(name);
        if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.unwrap();
    }

    /// The files in one of the log's folders, in order and relative to the log.
    fn list(&self, folder: &str) -> Vec<String> {
        let found = fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<_> =
            found.map(|file| format!("{folder}/{}", file.unwrap().file_name().display())).collect();
        names.sort();
        names
    }

    fn lines(&self, name: &str) -> Vec<String> {
        self.read(name).lines().map(str::to_owned).collect()
    }

    fn edit_lines(&self, name: &str, edit: impl FnOnce(&mut Vec<String>)) {
        let mut lines = self.lines(name);
        edit(&mut lines);
        self.write(name, String::from_iter(lines.into_iter().map(|line| line + "\n")));
    }

    /// Adds entries as a writer does that dies before its checkpoint.
    fn add_unsigned(&self, numbers: Range<u64>) -> Vec<AuditEntry> {
        let checkpoint = self.read("checkpoint");
        let entries = self.add(numbers);
        self.write("checkpoint", checkpoint);
        entries
    }

    /// Signs whatever the first segment holds, as the holder of the key can.
    fn sign_as_it_stands(&self) {
        let tree: Frontier = self.lines(FIRST).iter().map(|line| leaf(line)).collect();
        self.write("checkpoint", Checkpoint::sign(&self.key(), tree.size(), tree.root()).text());
    }

    /// The log and its key, byte for byte.
    fn files(&self) -> Files {
        files_in(self.parent.path())
    }

    fn put(&self, files: &Files) {
        for (name, bytes) in files {
            let path = self.parent.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o600);
        fs::set_permissions(self.key_file(), private).unwrap();
    }

    fn copy(&self) -> Self {
        let copy = Self::vacant().with_segment_size(self.segment_size);
        copy.put(&self.files());
        copy
    }

    /// Runs what must fail, change no file, and name a way to go on.
    #[track_caller]
    fn refuses<T: std::fmt::Debug>(
        &self,
        attempt: impl FnOnce() -> Result<T, Error>,
    ) -> ProblemKind {
        let before = self.files();
        let error = attempt().unwrap_err();
        assert!(self.files() == before, "files changed before: {error}");
        assert!(error.remedy().is_some(), "{error}");
        error.problem().unwrap().kind()
    }

    #[track_caller]
    fn refuses_to_open(&self) -> ProblemKind {
        self.refuses(|| self.builder().open_or_create())
    }
}

fn paths_in(folder: &Path) -> Vec<PathBuf> {
    let found = fs::read_dir(folder).into_iter().flatten().map(|file| file.unwrap().path());
    found.flat_map(|path| [paths_in(&path), vec![path]].concat()).collect()
}

fn files_in(folder: &Path) -> Files {
    let read =
        |path: PathBuf| (path.strip_prefix(folder).unwrap().into(), fs::read(&path).unwrap());
    paths_in(folder).into_iter().filter(|path| path.is_file()).map(read).collect()
}

fn segment(first_sequence: u64) -> String {
    format!("entries/{first_sequence:020}.jsonl")
}

fn leaf(line: &str) -> Hash {
    Hash::of_leaf(format!("{}}}", &line[..line.len() - SUFFIX]).as_bytes())
}

/// Changes a line and gives it the right hash, and a signature by `key`.
fn forge(line: &str, from: &str, to: &str, key: &SigningKey) -> String {
    assert!(line.contains(from), "{from} is not in {line}");
    let line = line.replacen(from, to, 1);
    let (open_body, hash) = (&line[..line.len() - SUFFIX], leaf(&line));
    format!(r#"{open_body},"entry_hash":"{hash}","signature":"{}"}}"#, key.entry_key().sign(hash))
}

fn stranger() -> SigningKey {
    SigningKey::from_seed("example.com/stranger", &[7; 32]).unwrap()
}

fn problems(reader: &Reader) -> Vec<(ProblemKind, Option<u64>)> {
    let report = reader.verify(None).unwrap();
    report.problems().iter().map(|problem| (problem.kind(), problem.sequence())).collect()
}

#[track_caller]
fn assert_valid_with_notice(reader: &Reader, words: &str) {
    let report = reader.verify(None).unwrap();
    assert_eq!(report.problems(), []);
    assert!(report.notices().iter().any(|notice| notice.contains(words)), "{words}: {report:?}");
}

//! How far a destination has got, and the signed checkpoint that vouched for it.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use audit_core::{Hash, decode_text};
use audit_merkle::{Checkpoint, UnverifiedCheckpoint};
use audit_sinks::delivery::Destination;
use audit_store::{Error, ErrorKind, ListFile, Reader, Result, Snapshot, StateFile};
use serde::{Deserialize, Serialize};

use super::refused;
use super::sender::Step;

const FORMAT: u64 = 1;

#[derive(Debug)]
pub(super) struct Cursor {
    pub refused: ListFile,
    pub file: StateFile,
    pub path: PathBuf,
    pub write_failed: bool,
    state: State,
}

#[derive(Debug, Serialize, Deserialize)]
struct State {
    cursor_format: u64,
    /// For people. Only `destination_hash` is compared.
    destination: String,
    destination_hash: String,
    next_sequence: u64,
    /// The size of the last checkpoint that the destination took.
    checkpoint_sent: u64,
    /// It covers all that was sent, so it ties the cursor to one log and one history.
    checkpoint: Option<String>,
}

impl Cursor {
    pub fn take(path: PathBuf, destination: &dyn Destination, start_at: u64) -> Result<Self> {
        if path.is_dir() {
            return Err(unusable(&path, "is a folder; name a file"));
        }
        let in_use = || unusable(&path, "is in use by another forwarder");
        let file = StateFile::hold(&path)?.ok_or_else(in_use)?;
        let destination_hash = Hash::of(destination.identity().as_bytes()).to_string();
        let state = match file.read()?.filter(|bytes| !bytes.is_empty()) {
            Some(bytes) => parse(&bytes).map_err(|why| unusable(&path, why))?,
            None => State {
                cursor_format: FORMAT,
                destination: destination.label(),
                destination_hash: destination_hash.clone(),
                next_sequence: start_at,
                checkpoint_sent: 0,
                checkpoint: None,
            },
        };
        if state.destination_hash != destination_hash {
            let State { destination, next_sequence, .. } = state;
            let why = format_args!(
                "belongs to another destination ({destination}, or another path or index there). \
                 Name a new cursor; to go on where this one stands, start it at {next_sequence}"
            );
            return Err(unusable(&path, why));
        }
        let list = file.list(".refused");
        refused::end_last_line(&list)?;
        Ok(Self { refused: list, file, path, write_failed: false, state })
    }

    pub fn next(&self) -> u64 {
        self.state.next_sequence
    }

    pub fn is_new(&self) -> bool {
        self.state.checkpoint.is_none()
    }

    /// Whether the destination lacks a checkpoint of this size.
    pub fn lacks_checkpoint(&self, size: u64) -> bool {
        size > self.state.checkpoint_sent
    }

    /// Fails unless `snapshot` is of the same log, and that log has only grown.
    pub fn check(&self, log: &Reader, snapshot: &mut Snapshot) -> Result<()> {
        if let Some(text) = &self.state.checkpoint {
            let seen = self.seen_checkpoint(log, text)?;
            snapshot.prove_consistency(seen).map_err(|error| self.explain(log, error))?;
        }
        let (next, size) = (self.next(), snapshot.checkpoint().size());
        if next > size {
            let why = format_args!("lies past the end of the log: at entry {next}, of {size}");
            return Err(unusable(&self.path, why));
        }
        Ok(())
    }

    pub fn advance(&mut self, step: &Step, checkpoint: &Checkpoint) -> Result<()> {
        self.write_failed = true;
        // The list first: after a crash between the two, those entries are only offered again.
        refused::append(&self.refused, &step.refused)?;
        self.state.next_sequence += step.entries as u64;
        self.state.checkpoint = Some(checkpoint.text().to_owned());
        if step.took_checkpoint {
            self.state.checkpoint_sent = checkpoint.size();
        }
        let text = serde_json::to_string_pretty(&self.state);
        let text = text.map_err(|error| Error::wrap(ErrorKind::Io, error))?;
        self.file.replace((text + "\n").as_bytes())?;
        self.write_failed = false;
        Ok(())
    }

    fn seen_checkpoint(&self, log: &Reader, text: &str) -> Result<Checkpoint> {
        let damaged =
            |error| unusable(&self.path, format_args!("is damaged: {error}. {START_OVER}"));
        let seen = UnverifiedCheckpoint::parse(text).map_err(damaged)?;
        seen.verify(&log.key()?.0).map_err(|_| {
            let why = format_args!(
                "belongs to another log: its checkpoint, of {}, is not signed by the key of {}. \
                 Name another cursor, or remove this one to send this log from its start",
                seen.claimed_origin(),
                log.location()
            );
            unusable(&self.path, why)
        })
    }

    fn explain(&self, log: &Reader, error: Error) -> Error {
        use audit_store::ProblemKind::{Rewritten, Rollback};
        let (stands, problem) = match error.problem() {
            Some(problem) if problem.kind() == Rollback => ("lies past the end of", problem),
            Some(problem) if problem.kind() == Rewritten => {
                ("has seen another history of", problem)
            }
            _ => return error,
        };
        let (cursor, log) = (self.path.display(), log.location());
        let remedy = format_args!(
            "The cursor {cursor} {stands} {log}, and holds that checkpoint: keep a copy as \
             evidence. Restore the log, or remove the cursor to send the log as it now is"
        );
        Error::from(problem.clone()).adding(remedy)
    }
}

const START_OVER: &str = "If it was one, remove it to send the log from its start";

fn parse(bytes: &[u8]) -> Result<State, String> {
    #[derive(Deserialize)]
    struct Versioned {
        cursor_format: u64,
    }
    // The parser's message could quote a secret from a file that was named by mistake.
    let unreadable = || format!("cannot be read as a cursor. {START_OVER}");
    let text = decode_text(bytes).map_err(|_| unreadable())?;
    let Versioned { cursor_format } = serde_json::from_str(&text).map_err(|_| unreadable())?;
    if cursor_format > FORMAT {
        return Err(format!("is in format {cursor_format}, which needs a newer release"));
    }
    // Every stored cursor has one, and without it nothing would be compared with the log.
    let state = serde_json::from_str(&text).ok().filter(|state: &State| state.checkpoint.is_some());
    state.ok_or_else(unreadable)
}

fn unusable(path: &Path, why: impl Display) -> Error {
    Error::new(ErrorKind::InvalidInput, format_args!("the cursor {} {why}", path.display()))
}

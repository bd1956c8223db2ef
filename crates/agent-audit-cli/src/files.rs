//! The files that users hand in. `-` is standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use agent_audit::toolkit::{HistoryFile, Secret, Verifier};
use agent_audit::{Error, MAX_INPUT_BYTES, UnverifiedCheckpoint, VerifierKey, decode_text};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use tempfile::NamedTempFile;

use crate::failure::{Failure, Result, Status};
use crate::terminal::{self, Unit};

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn name(path: &Path) -> String {
    if is_stdin(path) { "stdin".to_owned() } else { path.display().to_string() }
}

/// A client's configuration starts the proxy with no shell, and `~` would become a folder's name.
pub fn from_home() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match path.strip_prefix("~") {
        Ok(rest) => {
            std::env::home_dir().map(|home| home.join(rest)).ok_or("there is no home folder")
        }
        Err(_) => Ok(path),
    })
}

pub fn open(path: &Path) -> Result<Box<dyn Read + Send>> {
    if is_stdin(path) {
        return Ok(Box::new(io::stdin()));
    }
    check(path)?;
    Ok(Box::new(File::open(path).map_err(|error| unreadable(path, error))?))
}

/// Fails if `path` is not something to read from. It opens nothing, as that could block on a pipe.
pub fn check(path: &Path) -> Result<()> {
    match path.metadata() {
        _ if is_stdin(path) => Ok(()),
        Ok(found) if found.is_dir() => Err(unreadable(path, io::ErrorKind::IsADirectory.into())),
        found => found.map(drop).map_err(|error| unreadable(path, error)),
    }
}

/// A mistyped name is bad usage; anything else is the system's failure.
fn unreadable(path: &Path, error: io::Error) -> Failure {
    use io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
    let is_usage = matches!(error.kind(), NotFound | IsADirectory | NotADirectory);
    let status = if is_usage { Status::BadInput } else { Status::Io };
    status.because(Error::io("read", path, error))
}

/// Reads at most `limit` bytes and one more, so that the parser can name its limit.
fn read(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|error| unreadable(path, error))
}

pub fn read_proof(path: &Path) -> Result<Vec<u8>> {
    read(path, 2 * MAX_INPUT_BYTES + (2 << 20))
}

pub fn read_checkpoint(path: &Path) -> Result<UnverifiedCheckpoint> {
    UnverifiedCheckpoint::parse(read(path, 1 << 20)?).map_err(|error| bad(path, error))
}

fn read_short_text(path: &Path) -> Result<String> {
    const LIMIT: usize = 64 << 10;
    let bytes = read(path, LIMIT)?;
    if bytes.len() > LIMIT {
        return Err(bad(path, "it is past the limit of 64 KiB"));
    }
    Ok(decode_text(&bytes).map_err(|error| bad(path, error))?.into_owned())
}

/// Each line with its number, trimmed, but for empty ones and `#` comments.
pub fn read_lines(path: &Path) -> Result<Vec<(String, u32)>> {
    let text = read_short_text(path)?;
    let lines = text.lines().map(|line| line.trim().to_owned()).zip(1..);
    Ok(lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')).collect())
}

/// `Name: value` on each line. No line is quoted, as it may hold a credential.
pub fn read_headers(path: &Path) -> Result<Vec<(String, String)>> {
    let header = |(line, number): (String, u32)| match line.split_once(':') {
        Some((name, value)) => Ok((name.trim().to_owned(), value.trim().to_owned())),
        None => Err(bad(path, format_args!("line {number} is not `Name: value`"))),
    };
    read_lines(path)?.into_iter().map(header).collect()
}

/// Takes the key itself, or the name of a file that holds it. An error never repeats the
/// argument, in case it is the secret.
pub fn verifier_key(argument: &str) -> Result<VerifierKey> {
    let path = Path::new(argument);
    if path.exists() || !argument.contains('+') {
        return read_short_text(path)?.parse().map_err(|error| bad(path, error));
    }
    argument
        .parse()
        .map_err(|error| Status::BadInput.because(format_args!("--verifier-key: {error}")))
}

pub fn bad(path: &Path, error: impl std::fmt::Display) -> Failure {
    Status::BadInput.because(format_args!("{}: {error}", name(path)))
}

/// A file that can be read more than once: the user's own, or a copy of what came down a pipe.
pub struct Rereadable {
    given: PathBuf,
    copy: Option<NamedTempFile>,
}

impl Rereadable {
    pub fn new(path: &Path) -> Result<Self> {
        let given = path.to_owned();
        if !is_stdin(path) && path.is_file() {
            return Ok(Self { given, copy: None });
        }
        let mut source = open(path)?;
        let copy = NamedTempFile::new()
            .and_then(|mut copy| io::copy(&mut source, &mut copy).map(|_| copy));
        Ok(Self { given, copy: Some(copy.map_err(|error| Error::io("copy", path, error))?) })
    }

    pub fn path(&self) -> &Path {
        self.copy.as_ref().map_or(&self.given, NamedTempFile::path)
    }

    pub fn as_history(&self) -> HistoryFile {
        HistoryFile::named(self.path(), name(&self.given))
    }
}

#[derive(Args)]
pub struct SecretFile {
    /// The file with the secret that a toolkit's FileAuditSink signed with
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
}

impl SecretFile {
    pub fn is_given(&self) -> bool {
        self.secret_file.is_some()
    }

    pub fn verifier(&self) -> Result<Verifier> {
        let verifier =
            Verifier::new().on_progress(|done, total| terminal::progress(Unit::Bytes, done, total));
        let secret = self.secret_file.as_ref().map(Secret::read).transpose()?;
        Ok(secret.into_iter().fold(verifier, Verifier::secret))
    }
}

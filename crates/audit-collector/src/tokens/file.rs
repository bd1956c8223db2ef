use std::collections::HashSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fmt, fs, thread};

use agent_audit::{Error, ErrorKind, Hash, Result, Timestamp};
use audit_core::decode_text;
use audit_store::StateFile;
use zeroize::Zeroizing;

use super::{Grant, Line, NewToken, Token};

const MAX_FILE_BYTES: usize = 16 << 20;
const LOCK_TIMEOUT: Duration = Duration::from_secs(30);

/// A file of tokens' hashes, one JSON object a line, that only its owner can read.
///
/// Any number of processes may change it at once, and a running collector sees each change at its
/// next request.
#[derive(Clone, Debug)]
pub struct Tokens {
    path: PathBuf,
}

impl Tokens {
    /// Names the file. Nothing is read yet.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    /// Makes a token, and the file if it is missing.
    pub fn issue(&self, grant: Grant) -> Result<NewToken> {
        let mut random = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *random).map_err(|error| {
            Error::new(ErrorKind::Io, format_args!("cannot get random bytes: {error}"))
        })?;
        let digits = Zeroizing::new(const_hex::encode(random.as_slice()));
        let secret = Zeroizing::new([NewToken::PREFIX, &digits].concat());
        let (Grant { role, agent_did, name }, sha256) = (grant, Hash::of(secret.as_bytes()));
        let name = name.unwrap_or_else(|| format!("{role}-{}", &sha256.to_string()[..12]));
        let token = Token(Line { name, role, agent_did, created: Timestamp::now(), sha256 });
        check(&token).map_err(|reason| Error::new(ErrorKind::InvalidInput, reason))?;
        self.change(|tokens| {
            if tokens.iter().any(|other| other.name() == token.name()) {
                return Err(self.unusable(format_args!("it has a token named {}", token.name())));
            }
            tokens.push(token.clone());
            Ok(true)
        })?;
        Ok(NewToken { token, secret })
    }

    /// Removes the token with this name, or this secret, and says whether there was one.
    pub fn revoke(&self, name_or_secret: &str) -> Result<bool> {
        self.list()?;
        let hash = Hash::of(name_or_secret.trim().as_bytes());
        self.change(|tokens| {
            let before = tokens.len();
            tokens.retain(|token| token.name() != name_or_secret && token.hash() != hash);
            Ok(tokens.len() < before)
        })
    }

    /// Every token, oldest first. A missing file is an error.
    pub fn list(&self) -> Result<Vec<Token>> {
        self.parse(&self.read().map_err(|error| self.unreadable(error))?)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// A message never quotes the file, which may by mistake be one that holds a secret.
    pub(super) fn parse(&self, bytes: &[u8]) -> Result<Vec<Token>> {
        self.check_size(bytes.len())?;
        let text = decode_text(bytes).map_err(|_| self.unusable("it is not a file of tokens"))?;
        let (mut tokens, mut names, mut hashes) = (Vec::new(), HashSet::new(), HashSet::new());
        for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
            let bad = |reason| self.unusable(format_args!("line {number}: {reason}"));
            let token = serde_json::from_str(line).map(Token);
            let token = token.map_err(|_| bad("it is not the record of a token"))?;
            check(&token).map_err(bad)?;
            if !names.insert(token.name().to_owned()) || !hashes.insert(token.hash()) {
                return Err(bad("an earlier line has the same name or hash"));
            }
            tokens.push(token);
        }
        Ok(tokens)
    }

    pub(super) fn read(&self) -> io::Result<Vec<u8>> {
        let (file, mut bytes) = (fs::File::open(&self.path)?, Vec::new());
        file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
    }

    pub(super) fn unreadable(&self, error: io::Error) -> Error {
        let remedy = agent_audit::RemedyKind::CreateToken.of(self.path.display());
        match error.kind() {
            io::ErrorKind::NotFound => self.unusable("there is no such file").with_remedy(remedy),
            io::ErrorKind::IsADirectory => self.unusable(error),
            _ => Error::io("read", &self.path, error),
        }
    }

    /// `edit` says whether it changed anything.
    fn change(&self, edit: impl FnOnce(&mut Vec<Token>) -> Result<bool>) -> Result<bool> {
        let current = || match self.read() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            read => self.parse(&read.map_err(|error| self.unreadable(error))?),
        };
        // Once before the lock too, so that no lock file appears beside a file that is not ours.
        current()?;
        let file = self.lock()?;
        let mut tokens = current()?;
        if !edit(&mut tokens)? {
            return Ok(false);
        }
        let lines = Vec::from_iter(tokens.iter().flat_map(|token| crate::reply::to_json(&token.0)));
        let lines = if lines.is_empty() { b"\n".to_vec() } else { lines };
        self.check_size(lines.len())?;
        file.replace(&lines).map(|()| true)
    }

    fn lock(&self) -> Result<StateFile> {
        let start = Instant::now();
        while start.elapsed() < LOCK_TIMEOUT {
            match StateFile::hold(&self.path)? {
                Some(file) => return Ok(file),
                None => thread::sleep(Duration::from_millis(5)),
            }
        }
        Err(Error::io("lock", &self.path, io::ErrorKind::ResourceBusy.into()))
    }

    fn check_size(&self, length: usize) -> Result<()> {
        let limit = MAX_FILE_BYTES >> 20;
        let refusal = || self.unusable(format_args!("a file of tokens may be at most {limit} MiB"));
        if length > MAX_FILE_BYTES { Err(refusal()) } else { Ok(()) }
    }

    pub(super) fn unusable(&self, reason: impl fmt::Display) -> Error {
        crate::unusable(&self.path, reason)
    }
}

fn check(token: &Token) -> Result<(), &'static str> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._:@-".contains(&byte);
    if !(1..=64).contains(&token.name().len()) || !token.name().bytes().all(is_plain) {
        return Err("a token's name is 1 to 64 ASCII letters, digits and ._:@-");
    }
    // An unset shell variable must not make a token that looks confined and can do nothing.
    if token.agent_did().is_some_and(|did| did.trim().is_empty()) {
        return Err("a token's agent must not be empty");
    }
    Ok(())
}

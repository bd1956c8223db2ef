use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use audit_core::{Printable, decode_text};
use audit_sinks::HashChainVerifier;
use audit_store::{Error, ErrorKind, Result};
use zeroize::Zeroizing;

const MAX_BYTES: usize = 1 << 20;

/// The secret that a `FileAuditSink` signed with. It is wiped when dropped.
#[derive(Clone, Debug)]
pub struct Secret {
    pub(crate) meant: HashChainVerifier,
    /// All of a file's bytes, where those differ: random bytes can end in LF, and a program may
    /// have read the file whole.
    pub(crate) verbatim: Option<HashChainVerifier>,
    /// What looks like a slip, to be said if the secret does not fit.
    pub(crate) oddity: Option<&'static str>,
}

impl Secret {
    /// Exactly these bytes.
    pub fn new(secret: impl AsRef<[u8]>) -> Self {
        let secret = secret.as_ref();
        let oddity = match secret.trim_ascii() {
            [] => Some("the secret that was given is empty"),
            trimmed if trimmed != secret => {
                Some("the secret that was given starts or ends with white space")
            }
            _ => None,
        };
        Self { meant: HashChainVerifier::new(secret), verbatim: None, oddity }
    }

    /// What a file holds, without the line end and byte-order mark that an editor adds.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let (path, mut bytes) = (path.as_ref(), Zeroizing::new(Vec::with_capacity(MAX_BYTES + 2)));
        let read = |file: File| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes);
        // Someone may have given the secret itself in place of its file, so that is not quoted.
        File::open(path).and_then(read).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::IsADirectory => {
                Error::caused_by(ErrorKind::InvalidInput, "cannot read the secret's file", error)
            }
            _ => Error::io("read", path, error),
        })?;
        if bytes.len() > MAX_BYTES {
            let name = Printable::new(&path.to_string_lossy()).to_string();
            let message = format!("{name} is longer than a secret's limit of 1 MiB");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let text = decode_text(&bytes).ok().map(|text| Zeroizing::new(text.into_owned()));
        let line = text.as_ref().map_or(&bytes[..], |text| text.as_bytes());
        let meant = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
        let verbatim = (meant != *bytes).then(|| HashChainVerifier::new(&bytes));
        Ok(Self { verbatim, ..Self::new(meant) })
    }
}

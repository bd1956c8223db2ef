//! The arguments that name where `proxy` and `hook` record.

use std::path::PathBuf;

use agent_audit::Recorder;
use agent_audit::sinks::remote::Endpoint;
use clap::Args;

use crate::destination::With;
use crate::failure::{Result, Status};
use crate::location::{KeyFile, Location};

#[derive(Args)]
pub struct RecorderFlags {
    /// The log's folder, a postgres:// URL, or a collector's http(s):// URL
    #[arg(value_name = "LOG")]
    log: PathBuf,

    #[command(flatten)]
    key: KeyFile,

    /// The file with the collector's write token
    #[arg(long, value_name = "FILE", conflicts_with = "key_file")]
    token_file: Option<PathBuf>,

    /// Trust the authorities in this PEM file for the collector, in place of the system's
    #[arg(long, value_name = "FILE", requires = "token_file")]
    ca_file: Option<PathBuf>,
}

impl RecorderFlags {
    /// Makes a missing log.
    pub fn open(&self) -> Result<Recorder> {
        match self.collector()? {
            Some(endpoint) => Ok(Recorder::collector(endpoint)?),
            None => Ok(self.location().builder()?.open()?.into()),
        }
    }

    fn location(&self) -> Location {
        Location { log: self.log.clone(), key: self.key.clone() }
    }

    fn collector(&self) -> Result<Option<Endpoint>> {
        let text = self.log.to_string_lossy();
        // Without its slashes too, or a mistyped URL would become a folder with a key beside it.
        let scheme = text.split_once(':').map(|(scheme, _)| scheme.to_ascii_lowercase());
        let refuse = |message| Err(Status::BadInput.because(message));
        match (matches!(scheme.as_deref(), Some("http" | "https")), &self.token_file) {
            (true, Some(token)) => Ok(Some(
                Endpoint::new(text).token_file(token).with(&self.ca_file, Endpoint::ca_file),
            )),
            (true, None) => {
                refuse("a collector takes a write token: name its file with --token-file")
            }
            (false, Some(_)) => {
                refuse("with --token-file, LOG must be a collector's http(s):// URL")
            }
            (false, None) => Ok(None),
        }
    }
}

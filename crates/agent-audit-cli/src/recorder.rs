//! The arguments that name where `proxy` and `hook` record.

use std::path::{Path, PathBuf};

use agent_audit::redact::Redactor;
use agent_audit::sinks::remote::Endpoint;
use agent_audit::{Recorder, hook};
use clap::Args;

use crate::destination::With;
use crate::failure::{Result, Status};
use crate::files::from_home;
use crate::location::{KeyFile, Location};
use crate::redaction::RedactByDefault;
use crate::{remedy, terminal};

#[derive(Args)]
pub struct RecorderFlags {
    /// The log's folder, a postgres:// URL, or a collector's http(s):// URL
    #[arg(value_name = "LOG", value_parser = from_home())]
    log: PathBuf,

    #[command(flatten)]
    key: KeyFile,

    /// The file with the collector's write token
    #[arg(long, value_name = "FILE", conflicts_with = "key_file", value_parser = from_home())]
    token_file: Option<PathBuf>,

    /// Trust the authorities in this PEM file for the collector, in place of the system's
    #[arg(long, value_name = "FILE", requires = "token_file", value_parser = from_home())]
    ca_file: Option<PathBuf>,

    #[command(flatten)]
    pub redaction: RedactByDefault,
}

impl RecorderFlags {
    /// Makes a missing log. The recorder does not apply the redactor: its user does.
    pub fn open(&self) -> Result<(Recorder, Redactor)> {
        let rules = self.redaction.rules()?;
        if self.has_key_under_tilde() {
            return Err(Status::BadInput
                .because("no shell has expanded the ~ in the key file's path: write it in full"));
        }
        let recorder = match self.collector()? {
            Some(endpoint) => Recorder::collector(endpoint)?,
            None => self.location().builder()?.open()?.into(),
        };
        let redactor = rules.map_or(Ok(Redactor::off()), |rules| recorder.redactor(rules))?;
        Ok((recorder, redactor))
    }

    /// Relative paths start at `base`. Does nothing for a collector, or for arguments that
    /// [`open`](Self::open) will refuse. A failure is only noted, as the entries matter more.
    pub fn keep_out_of_git(&self, base: &Path) {
        let location = self.location();
        let is_local = matches!(self.collector(), Ok(None)) && !self.has_key_under_tilde();
        let Some(key) = location.key_path().filter(|_| is_local) else { return };
        let log = location.url().is_none().then(|| base.join(&self.log));
        if let Err(error) = hook::keep_out_of_git(log.as_deref(), &base.join(key)) {
            terminal::note(format_args!(
                "git may see the log's secret key: {}",
                remedy::of_error(&error)
            ));
        }
    }

    fn has_key_under_tilde(&self) -> bool {
        self.token_file.is_none()
            && self.location().key_path().is_some_and(|it| it.starts_with("~"))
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

use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::Command;

use agent_audit::Recorder;
use agent_audit::mcp::{Proxy as McpProxy, Tracker};
use agent_audit::redact::Redactor;
use clap::Args;

use crate::failure::{Result, Status};
use crate::recorder::RecorderFlags;
use crate::remedy::of_error;
use crate::terminal;

/// Run an MCP server, and record the calls that a client makes to it
///
/// Put this in the client's configuration in place of the server's command. Bytes and signals pass
/// unchanged. Each request is in the log before the server sees it.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit proxy /var/log/audit --agent did:web:example.com:crm -- mcp-server-time
  agent-audit proxy https://audit.example.com --token-file token --agent crm -- node server.js

It ends as the server does, but with 3 in place of 0 if an entry was lost.")]
pub struct Proxy {
    #[command(flatten)]
    recorder: RecorderFlags,

    /// The agent that makes the calls
    #[arg(long, value_name = "DID", value_parser = name)]
    agent: String,

    /// The session's id [default: a random one]
    #[arg(long, value_name = "ID", value_parser = name)]
    session: Option<String>,

    /// Let calls run while the log cannot be written, instead of refusing them
    #[arg(long)]
    fail_open: bool,

    /// The server's program and arguments
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

impl Proxy {
    pub fn run(self) -> Result {
        // With whole paths, a folder that is in no repository gets no `.gitignore`.
        self.recorder.keep_out_of_git(&std::env::current_dir().unwrap_or_default());
        let (recorder, redactor) = self.open()?;
        let Self { recorder: flags, agent, session, fail_open, command } = self;
        let tracker = Tracker::new(&agent, redactor);
        let tracker = session.iter().fold(tracker, |tracker, id| tracker.session_id(id));
        let proxy = McpProxy::new(tracker, recorder)
            .fail_open(fail_open)
            .reopen_with(move || flags.open().ok().map(|(recorder, _)| recorder))
            .on_error(|it| terminal::error(format!("agent-audit cannot record: {}", of_error(it))));

        let mut server = Command::new(&command[0]);
        server.args(&command[1..]);
        let ended = proxy.run(server).map_err(|error| {
            let is_misnamed =
                matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied);
            let status = if is_misnamed { Status::BadInput } else { Status::Io };
            status.because(format_args!("cannot start {}: {error}", command[0].display()))
        })?;

        if ended.lost_events() > 0 {
            let lost = terminal::entries(ended.lost_events());
            terminal::error(format_args!("agent-audit could not record {lost}"));
            if ended.status().success() && !fail_open {
                return Ok(Status::Io);
            }
        }
        ended.exit()
    }

    fn open(&self) -> Result<(Option<Recorder>, Redactor)> {
        match self.recorder.open() {
            Ok((recorder, redactor)) => Ok((Some(recorder), redactor)),
            Err(failure) if self.fail_open && failure.status != Status::BadInput => {
                terminal::error(format_args!("agent-audit cannot record yet: {failure}"));
                // The log's secret is out of reach, so this run's marks get a key of their own.
                let mut secret = [0; 32];
                getrandom::fill(&mut secret).map_err(|_| failure)?;
                let rules = self.recorder.redaction.rules()?;
                Ok((None, rules.map_or(Redactor::off(), |rules| Redactor::new(secret, rules))))
            }
            Err(failure) => Err(failure),
        }
    }
}

fn name(text: &str) -> std::result::Result<String, &'static str> {
    if text.trim().is_empty() { Err("it must not be empty") } else { Ok(text.into()) }
}

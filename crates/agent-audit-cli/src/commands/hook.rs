use std::io::{self, IsTerminal, Read};
use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, process, thread};

use agent_audit::Error;
use agent_audit::hook::HookEvent;
use clap::Args;
use clap::builder::NonEmptyStringValueParser;

use crate::destination::With;
use crate::failure::{Result, Status};
use crate::recorder::RecorderFlags;
use crate::times::some_seconds;
use crate::{hook_exit, terminal};

/// Record one hook event of Claude Code, Codex, Gemini CLI or Cursor
///
/// The event is read from standard input, and nothing is printed on standard output. Relative
/// paths start at the project's root. A missing log is made, and log and key are kept out of git.
#[derive(Args)]
#[command(after_help = "\
Examples, as the command of an agent's hook:
  agent-audit hook .agent-audit/log
  agent-audit hook https://audit.example.com --token-file ~/.config/agent-audit/token

Exit codes:
  0  recorded
  1  any failure; the agent goes on
  2  any failure under --fail-closed; the agent blocks the tool")]
pub struct Hook {
    #[command(flatten)]
    recorder: RecorderFlags,

    /// The agent's name in the log [default: told from the event, such as did:agent:codex]
    #[arg(long, value_name = "DID", value_parser = NonEmptyStringValueParser::new())]
    agent: Option<String>,

    /// Exit with 2 on a failure, so that a tool does not run unrecorded
    #[arg(long)]
    fail_closed: bool,

    /// Fail after this long. Keep it under the agent's own limit, past which the tool just runs
    #[arg(long, value_name = "SECONDS", default_value = "50", value_parser = some_seconds)]
    timeout: Duration,
}

impl Hook {
    pub fn run(self) -> Result {
        if io::stdin().is_terminal() {
            let message = "hook reads an agent's event from standard input, which is a terminal";
            return Err(Status::BadInput.because(message));
        }
        give_up_after(self.timeout);
        // The other half is for writing the entry.
        let deadline = Instant::now().checked_add(self.timeout / 2);
        let mut payload = Vec::new();
        let read = io::stdin().read_to_end(&mut payload);
        let event = HookEvent::new(&payload).with(&self.agent, HookEvent::agent_did);
        let event = event.with(&deadline, HookEvent::redact_until);
        if let Some(root) = event.project_root() {
            env::set_current_dir(&root).map_err(|error| Error::io("enter", &root, error))?;
        }
        self.recorder.keep_out_of_git(Path::new(""));
        let (recorder, redactor) = self.recorder.open()?;
        let id = event.record(&recorder, &redactor)?;
        recorder.close()?;
        let fault = match read {
            Err(error) => format!("cannot be read to its end: {error}"),
            Ok(_) if !event.is_well_formed() => "is not one JSON object".to_owned(),
            Ok(_) => return Ok(Status::Fine),
        };
        Err(Status::BadInput.because(format_args!("the input {fault}; {id} has its hash and size")))
    }
}

/// A log's lock is waited for without end. Stopping at any point is as safe as a crash.
fn give_up_after(time: Duration) {
    let watch = move || {
        thread::sleep(time);
        terminal::error(format_args!("gave up after {time:?}; the event may not be recorded"));
        process::exit(hook_exit::failure_code().unwrap_or(1).into());
    };
    // With no thread to spare, the agent's own limit remains.
    drop(thread::Builder::new().spawn(watch));
}

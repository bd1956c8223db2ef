//! The `agent-audit` command: arguments in, text out.

mod commands;
mod destination;
mod evidence_file;
mod explanation;
mod failure;
mod files;
mod filters;
mod hook_exit;
mod location;
mod passwords;
mod recorder;
mod redaction;
mod remedy;
mod signals;
mod table;
mod terminal;
mod times;
mod verdict;

use std::process::{self, ExitCode};

use clap::Parser;

use commands::Arguments;
use failure::Status;

fn main() -> ExitCode {
    let hook_failure = hook_exit::failure_code();
    hook_failure.into_iter().for_each(hook_exit::guard);
    keep_freed_memory();
    let outcome = refuse_secrets().and_then(|()| parse()?.run());
    terminal::end_progress();
    let status = outcome.unwrap_or_else(|failure| {
        terminal::error(&failure);
        failure.status
    });
    let hook_failure = hook_failure.filter(|_| status != Status::Fine);
    ExitCode::from(hook_failure.map_or(status as u8, hook_exit::after_input))
}

/// glibc hands each batch's memory back to the kernel, to fault it in again for the next, unless it
/// has seen a larger block freed (mallopt(3), `M_MMAP_THRESHOLD`). This one is never touched.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

fn parse() -> failure::Result<Arguments> {
    Arguments::try_parse().map_err(|error| {
        let message = error.to_string();
        if passwords::hidden(message.clone()) == message {
            let _nowhere_to_report_it = error.print();
            let code = hook_exit::failure_code().filter(|_| error.use_stderr());
            process::exit(code.map(hook_exit::after_input).map_or(error.exit_code(), i32::from));
        }
        let complaint = message.lines().next().unwrap_or_default();
        Status::BadInput.because(complaint.trim_start_matches("error: "))
    })
}

/// Before anything can quote an argument in a message, or make a file of that name.
fn refuse_secrets() -> failure::Result<()> {
    let mut arguments = std::env::args_os();
    if arguments.any(|word| word.to_string_lossy().contains(agent_audit::SigningKey::PREFIX)) {
        let message = "an argument holds a secret key, which other users may now have seen. Give \
                       the name of its file with --key-file, and the public key with --verifier-key";
        return Err(Status::BadInput.because(message));
    }
    Ok(())
}

//! `hook` has exit codes of its own, because agents block the tool on 2, and some on any above it.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::sync::mpsc;
use std::time::Duration;
use std::{process, thread};

use crate::signals;

/// The one code for every failure, if this is a hook. It comes from the bare arguments, since they
/// may not parse.
pub fn failure_code() -> Option<u8> {
    let words = Vec::from_iter(std::env::args_os().skip(1));
    let has = |wanted: &str| words.iter().any(|word| word == wanted);
    let starts =
        |word: &OsString, start: &str| word.as_encoded_bytes().starts_with(start.as_bytes());
    let is_hook = words.first().is_some_and(|it| it == "hook" || starts(it, "-") && has("hook"));
    let fails_closed = has("--fail-closed") || words.iter().any(|it| starts(it, "--fail-closed="));
    is_hook.then_some(if fails_closed { 2 } else { 1 })
}

/// Gives `code` to a panic on any thread, and turns the signal of `ulimit -f` into a write error.
pub fn guard(code: u8) {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print(panic);
        process::exit(code.into());
    }));
    signals::survive_file_size_limit();
}

/// Gives `code` back once the agent has written its event, or after a second. Codex passes over the
/// code of a hook that closed the pipe early.
pub fn after_input(code: u8) -> u8 {
    if !io::stdin().is_terminal() {
        let (done, waiting) = mpsc::channel();
        let drain = move || done.send(io::copy(&mut io::stdin(), &mut io::sink()));
        drop(thread::Builder::new().spawn(drain));
        drop(waiting.recv_timeout(Duration::from_secs(1)));
    }
    code
}

#[cfg(test)]
mod tests {
    use std::env;
    use std::process::Command;

    #[test]
    fn a_panic_on_any_thread_exits_with_the_code() {
        if let Ok(code) = env::var("PANIC_WITH") {
            super::guard(code.parse().expect("a code"));
            return drop(std::thread::spawn(|| panic!("a bug")).join());
        }
        for code in [1, 2] {
            let mut again = Command::new(env::current_exe().expect("this test"));
            again.arg("a_panic_on_any_thread").env("PANIC_WITH", code.to_string());
            assert_eq!(again.output().expect("it runs").status.code(), Some(code));
        }
    }
}

//! The signals that the proxy gets, and ending by the one that the server got.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::{fs, io};

use rustix::process::{Resource, Rlimit, Signal, setrlimit};

use super::processes::ProcessTree;

const ENDING: [Signal; 4] = [Signal::HUP, Signal::INT, Signal::QUIT, Signal::TERM];
const OTHER: [Signal; 3] = [Signal::USR1, Signal::USR2, Signal::ALARM];

pub struct Signals(signal_hook::iterator::Signals);

impl Signals {
    /// Takes them for the rest of this process's life.
    pub fn take() -> io::Result<Self> {
        let passed = ENDING.into_iter().chain(OTHER).filter(|signal| !is_ignored(*signal));
        let taken = passed.chain([Signal::CHILD]).map(Signal::as_raw);
        let signals = signal_hook::iterator::Signals::new(taken)?;
        if !is_ignored(Signal::XFSZ) {
            // Under `ulimit -f`, a write to the log then fails instead of killing us.
            signal_hook::flag::register(Signal::XFSZ.as_raw(), Arc::default())?;
        }
        Ok(Self(signals))
    }

    /// Waits for signals or a child's end, passes them on, and says whether one asks us to end.
    pub fn pass_to(&mut self, tree: &ProcessTree) -> bool {
        let mut is_told_to_end = false;
        for raw in self.0.wait().filter(|raw| *raw != Signal::CHILD.as_raw()) {
            is_told_to_end |= is_ending(raw);
            Signal::from_named_raw(raw).into_iter().for_each(|signal| tree.signal(signal));
        }
        is_told_to_end
    }

    /// Whether one that asks us to end has come since the last look.
    pub fn is_told_to_end(&mut self) -> bool {
        self.0.pending().any(is_ending)
    }
}

/// Ends this process with the same code, or by the same signal.
pub fn exit_as(status: ExitStatus) -> ! {
    let Some(signal) = status.signal() else { std::process::exit(status.code().unwrap_or(1)) };
    // A core dump would hold the log's key, and could replace the server's.
    _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable);
    _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

fn is_ending(raw: i32) -> bool {
    ENDING.iter().any(|signal| signal.as_raw() == raw)
}

/// Whether this process ignores `signal`, as under `nohup`. A server inherits that only while no
/// handler is installed.
fn is_ignored(signal: Signal) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|hex| u64::from_str_radix(hex.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal.as_raw() - 1) & 1 == 1)
}

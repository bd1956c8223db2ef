//! The server and all that it starts: signalling them, and seeing that none outlives the proxy.

use std::fs;
use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{self, Pid, Signal, WaitOptions};

/// How long what is left gets to end by itself, and again after SIGTERM.
const GRACE: Duration = Duration::from_secs(1);

/// Waits for a pipe that only the proxy holds, so it acts even when the proxy is killed. It leads
/// the server's process group, whose number therefore cannot have passed to other processes.
const WATCHDOG: &str =
    "trap '' HUP INT QUIT TERM; echo; read -r _; kill -s TERM 0; sleep 1; kill -s KILL 0";

/// One thread both reaps and signals, so no signal goes to a number that has been given up.
pub struct ProcessTree {
    watchdog: Option<Child>,
    group: Option<Pid>,
    server: Option<Pid>,
    status: Option<ExitStatus>,
    /// Children from before an `exec`, such as a shell's `2> >(tee log)`.
    inherited: Vec<Pid>,
}

impl ProcessTree {
    pub fn start(command: &mut Command) -> io::Result<(Self, Child)> {
        let inherited = children();
        // Orphans then become our children, even those that have left the group.
        #[cfg(target_os = "linux")]
        process::set_child_subreaper(Some(process::getpid()))?;
        // An image may have no shell.
        let watchdog = start_watchdog().ok();
        let group = watchdog.as_ref().map(Pid::from_child);
        let mut tree = Self { watchdog, group, server: None, status: None, inherited };
        let server = command.process_group(Pid::as_raw(group)).spawn()?;
        tree.server = Some(Pid::from_child(&server));
        tree.group = group.or(tree.server);
        Ok((tree, server))
    }

    /// Passes on a signal. Those of a terminal go to the whole group, as they would have.
    pub fn signal(&self, signal: Signal) {
        let Some(server) = self.server else { return };
        let is_for_group = [Signal::HUP, Signal::INT, Signal::QUIT].contains(&signal);
        if is_for_group {
            self.signal_group(signal);
        }
        if !is_for_group || !self.is_in_group(server) {
            _ = process::kill_process(server, signal);
        }
    }

    /// Collects whatever has ended, and gives the server's status once that has.
    pub fn reap(&mut self) -> Option<ExitStatus> {
        while let Ok(Some((pid, status))) = process::wait(WaitOptions::NOHANG) {
            if self.server.take_if(|server| *server == pid).is_some() {
                self.status = Some(ExitStatus::from_raw(status.as_raw()));
            }
            self.watchdog.take_if(|watchdog| Pid::from_child(watchdog) == pid);
            self.group.take_if(|leader| *leader == pid);
            self.inherited.retain(|other| *other != pid);
        }
        self.status
    }

    /// Ends what the server left. A filter behind it first gets time to pass on the last replies.
    pub fn terminate(mut self, has_output_ended: impl Fn() -> bool) {
        wait_until(&has_output_ended);
        self.signal_group(Signal::TERM);
        let outside = self.remaining().into_iter().filter(|pid| !self.is_in_group(*pid));
        outside.for_each(|pid| _ = process::kill_process(pid, Signal::TERM));
        wait_until(|| self.remaining().is_empty());
    }

    fn remaining(&mut self) -> Vec<Pid> {
        self.reap();
        let watchdog = self.watchdog.as_ref().map(Pid::from_child);
        let is_ours = |pid: &Pid| Some(*pid) != watchdog && !self.inherited.contains(pid);
        children().into_iter().filter(is_ours).collect()
    }

    fn signal_group(&self, signal: Signal) {
        self.group.iter().for_each(|group| _ = process::kill_process_group(*group, signal));
    }

    fn is_in_group(&self, pid: Pid) -> bool {
        self.group.is_some() && process::getpgid(Some(pid)).ok() == self.group
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        self.signal_group(Signal::KILL);
        // Each death hands us the next generation.
        wait_until(|| {
            let remaining = self.remaining();
            remaining.iter().for_each(|pid| _ = process::kill_process(*pid, Signal::KILL));
            remaining.is_empty() && self.watchdog.is_none()
        });
    }
}

fn start_watchdog() -> io::Result<Child> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", WATCHDOG, "agent-audit-watchdog"]).env_clear().process_group(0);
    shell.env("PATH", "/usr/bin:/bin").current_dir("/");
    let mut child =
        shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    // Its traps are set once it has written.
    child.stdout.take().map_or(Ok(()), |mut ready| ready.read_exact(&mut [0]))?;
    Ok(child)
}

/// Gives up after [`GRACE`].
pub fn wait_until(mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() && start.elapsed() < GRACE {
        std::thread::sleep(Duration::from_millis(1) + start.elapsed() / 8);
    }
}

/// This process's children; none where there is no `/proc`.
fn children() -> Vec<Pid> {
    let me = std::process::id().to_string();
    let child = |entry: fs::DirEntry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = fs::read(entry.path().join("stat")).ok()?;
        // proc_pid_stat(5): `pid (name) state parent …`, where the name may hold anything.
        let after_name = stat.rsplit(|&byte| byte == b')').next()?;
        (after_name.split(|&byte| byte == b' ').nth(2)? == me.as_bytes()).then_some(pid)
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child).collect()
}

//! Runs a server between this process's standard input and output.

use std::fmt;
use std::io::{self, BufRead, BufReader, Write};
use std::process::{ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::journal::Journal;
use super::tracker::Tracker;
use super::unix::family::{self, Family};
use super::unix::signals::{self, Signals};
use super::unix::stdio::{self, Stream};
use crate::{Error, Recorder, Timestamp, lock};

const BUFFER_BYTES: usize = 64 << 10;

/// Stands between an MCP client, on this process's standard input and output, and a server.
///
/// It is meant to be all that its process does: [`run`](Self::run) takes those two streams and the
/// signals for good, reaps every child, and ends those that were started after it.
pub struct Proxy {
    tracker: Tracker,
    journal: Journal,
    fails_open: bool,
    /// Where refusals go, for as long as the server's output is open.
    refusals: Option<Sender<Vec<u8>>>,
    is_closed: bool,
}

/// How a [`Proxy`] ended.
#[derive(Debug)]
#[must_use]
pub struct Ended {
    status: ExitStatus,
    lost_events: u64,
}

impl Proxy {
    /// Records what `tracker` finds, and refuses each call whose request cannot be recorded.
    /// With no recorder, it asks [`reopen_with`](Self::reopen_with) for one.
    pub fn new(tracker: Tracker, recorder: impl Into<Option<Recorder>>) -> Self {
        let journal = Journal::new(recorder.into());
        Self { tracker, journal, fails_open: false, refusals: None, is_closed: false }
    }

    /// Whether a call goes ahead when its request cannot be recorded.
    #[must_use]
    pub fn fail_open(mut self, fail_open: bool) -> Self {
        self.fails_open = fail_open;
        self
    }

    /// How to open the log again after a failed sync. Without this, nothing more is recorded.
    #[must_use]
    pub fn reopen_with(mut self, open: impl FnMut() -> Option<Recorder> + Send + 'static) -> Self {
        self.journal.reopen = Box::new(open);
        self
    }

    /// Is told each time that the log cannot be written.
    #[must_use]
    pub fn on_error(mut self, handler: impl FnMut(&Error) + Send + 'static) -> Self {
        self.journal.complain = Box::new(handler);
        self
    }

    /// Starts `server` and relays until it ends. Fails only if it cannot be started.
    pub fn run(mut self, mut server: Command) -> io::Result<Ended> {
        let mut signals = Signals::take()?;
        let (input, output) = stdio::take()?;
        let (mut family, child) =
            Family::start(server.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
        let (to_server, from_server) =
            child.stdin.zip(child.stdout).ok_or(io::ErrorKind::BrokenPipe)?;

        // Each direction has a thread, and neither holds the lock while it waits on a pipe.
        let (sender, refusals) = mpsc::channel();
        self.refusals = Some(sender);
        let (shared, output) = (Arc::new(Mutex::new(self)), Arc::new(Mutex::new(output)));
        let (proxy, client) = (shared.clone(), output.clone());
        let refuser = spawn(move || send_refusals(refusals, &client))?;
        let replies = spawn(move || relay_replies(&proxy, from_server, &output, refuser))?;
        let proxy = shared.clone();
        spawn(move || relay_requests(&proxy, input, to_server))?;

        let mut was_told_to_end = false;
        let status = loop {
            if let Some(status) = family.reap() {
                break status;
            }
            was_told_to_end |= signals.pass_to(&family);
        };
        family.dismiss(|| replies.is_finished());
        // A slow client gets all of the output, unless we are told to stop.
        while !replies.is_finished() && !was_told_to_end {
            thread::sleep(Duration::from_millis(10));
            was_told_to_end = signals.is_told_to_end();
        }
        family::wait_until(|| replies.is_finished());

        let mut proxy = lock(&shared);
        proxy.end_calls();
        proxy.is_closed = true;
        Ok(Ended { status, lost_events: proxy.journal.close() })
    }

    /// Whether the server may see this line.
    fn admit(&mut self, bytes: &[u8]) -> bool {
        if self.is_closed {
            return false;
        }
        let line = self.tracker.client_line(bytes, Timestamp::now());
        if self.fails_open {
            self.journal.offer(line.events().iter().cloned());
        } else if !self.journal.require(line.events()) {
            let (reply, events) = line.refuse();
            self.journal.hold(events);
            self.refusals.iter().for_each(|refusals| _ = refusals.send(reply.clone()));
            return false;
        }
        self.journal.offer(line.admit());
        true
    }

    fn observe(&mut self, bytes: &[u8]) {
        self.journal.offer(self.tracker.server_line(bytes, Timestamp::now()));
    }

    fn end_calls(&mut self) {
        self.journal.offer(self.tracker.finish(Timestamp::now()));
        self.refusals = None;
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    thread::Builder::new().name("agent-audit-proxy".into()).spawn(work)
}

/// Its end closes the server's input, which is how a client asks a server to stop.
fn relay_requests(proxy: &Mutex<Proxy>, input: Stream, mut server: ChildStdin) {
    let mut input = BufReader::with_capacity(BUFFER_BYTES, input);
    while let Some(line) = next_line(&mut input) {
        let is_admitted = lock(proxy).admit(&line);
        if is_admitted && server.write_all(&line).is_err() {
            break;
        }
    }
}

fn relay_replies(
    proxy: &Mutex<Proxy>,
    server: ChildStdout,
    client: &Mutex<Stream>,
    refuser: JoinHandle<()>,
) {
    let mut server = BufReader::with_capacity(BUFFER_BYTES, server);
    let mut unended = Vec::new();
    while let Some(line) = next_line(&mut server) {
        lock(proxy).observe(&line);
        if !line.ends_with(b"\n") {
            unended = line;
            break;
        }
        // With the client gone, the calls that are running are still heard out.
        let is_delivered = lock(client).write_all(&line).is_ok();
        if !is_delivered && !lock(proxy).tracker.awaits_reply() {
            break;
        }
    }
    drop(server);
    // Before the client sees the end of the output, at which it may kill us.
    lock(proxy).end_calls();
    // A refusal must not be joined to a line that has no end.
    _ = refuser.join();
    _ = lock(client).write_all(&unended);
}

/// On a thread of its own, because a client may not read until it has finished writing.
fn send_refusals(refusals: Receiver<Vec<u8>>, client: &Mutex<Stream>) {
    refusals.into_iter().for_each(|reply| _ = lock(client).write_all(&reply));
}

/// With its end, if it has one. A stream that fails has ended.
fn next_line(stream: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut line = Vec::new();
    _ = stream.read_until(b'\n', &mut line);
    (!line.is_empty()).then_some(line)
}

impl Ended {
    /// How the server ended.
    pub fn status(&self) -> ExitStatus {
        self.status
    }

    /// How many events the log had still not taken.
    pub fn lost_events(&self) -> u64 {
        self.lost_events
    }

    /// Ends this process as the server ended: with the same code, or by the same signal.
    pub fn exit(self) -> ! {
        signals::exit_as(self.status)
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Proxy").field("tracker", &self.tracker).finish_non_exhaustive()
    }
}

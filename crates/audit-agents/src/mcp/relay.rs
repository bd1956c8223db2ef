//! Runs a server between this process's standard input and output.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use audit_core::{AuditEvent, Timestamp};

use super::tracker::Tracker;
use super::unix::processes::{self, ProcessTree};
use super::unix::signals::{self, Signals};
use super::unix::stdio::{self, Stream};

const BUFFER_BYTES: usize = 64 << 10;

/// Where a [`relay`] records its events, in order.
pub trait Journal: Send + 'static {
    /// Records what must be durable before the server sees a line, and says whether it may.
    fn require(&mut self, events: &[AuditEvent]) -> bool;

    /// Records events about what can no longer be prevented, now or later.
    fn offer(&mut self, events: Vec<AuditEvent>);

    /// Keeps events for later, because [`require`](Self::require) has just failed.
    fn hold(&mut self, events: Vec<AuditEvent>);

    /// Ends the recording, and counts the events that are lost.
    fn close(&mut self) -> u64;
}

struct Session {
    tracker: Tracker,
    journal: Box<dyn Journal>,
    /// Where refusals go, for as long as the server's output is open.
    refusals: Option<Sender<Vec<u8>>>,
    is_closed: bool,
}

/// How a proxy ended.
#[derive(Debug)]
#[must_use]
pub struct Ended {
    status: ExitStatus,
    lost_events: u64,
}

/// Runs `server` between this process's standard input and output until it ends. Fails only if it
/// cannot be started.
///
/// It takes those two streams and the signals for good, reaps every child, and ends those that
/// were started after it.
pub fn relay(mut server: Command, tracker: Tracker, journal: impl Journal) -> io::Result<Ended> {
    let mut signals = Signals::take()?;
    let (input, output) = stdio::take()?;
    let (mut tree, child) =
        ProcessTree::start(server.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
    let (to_server, from_server) =
        child.stdin.zip(child.stdout).ok_or(io::ErrorKind::BrokenPipe)?;

    // Each direction has a thread, and neither holds the lock while it waits on a pipe.
    let (sender, refusals) = mpsc::channel();
    let session =
        Session { tracker, journal: Box::new(journal), refusals: Some(sender), is_closed: false };
    let (shared, output) = (Arc::new(Mutex::new(session)), Arc::new(Mutex::new(output)));
    let (session, client) = (shared.clone(), output.clone());
    let refuser = spawn(move || send_refusals(refusals, &client))?;
    let replies = spawn(move || relay_replies(&session, from_server, &output, refuser))?;
    let session = shared.clone();
    spawn(move || relay_requests(&session, input, to_server))?;

    let mut was_told_to_end = false;
    let status = loop {
        if let Some(status) = tree.reap() {
            break status;
        }
        was_told_to_end |= signals.pass_to(&tree);
    };
    tree.terminate(|| replies.is_finished());
    // A slow client gets all of the output, unless we are told to stop.
    while !replies.is_finished() && !was_told_to_end {
        thread::sleep(Duration::from_millis(10));
        was_told_to_end = signals.is_told_to_end();
    }
    processes::wait_until(|| replies.is_finished());

    let mut session = lock(&shared);
    session.end_calls();
    session.is_closed = true;
    Ok(Ended { status, lost_events: session.journal.close() })
}

impl Session {
    /// Whether the server may see this line.
    fn admit(&mut self, bytes: &[u8]) -> bool {
        if self.is_closed {
            return false;
        }
        let line = self.tracker.client_line(bytes, Timestamp::now());
        if !self.journal.require(line.events()) {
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

/// A panic in a journal must not stop the relay.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    thread::Builder::new().name("agent-audit-proxy".into()).spawn(work)
}

/// Its end closes the server's input, which is how a client asks a server to stop.
fn relay_requests(session: &Mutex<Session>, input: Stream, mut server: ChildStdin) {
    let mut input = BufReader::with_capacity(BUFFER_BYTES, input);
    while let Some(line) = next_line(&mut input) {
        let is_admitted = lock(session).admit(&line);
        if is_admitted && server.write_all(&line).is_err() {
            break;
        }
    }
}

fn relay_replies(
    session: &Mutex<Session>,
    server: ChildStdout,
    client: &Mutex<Stream>,
    refuser: JoinHandle<()>,
) {
    let mut server = BufReader::with_capacity(BUFFER_BYTES, server);
    let mut unended = Vec::new();
    while let Some(line) = next_line(&mut server) {
        lock(session).observe(&line);
        if !line.ends_with(b"\n") {
            unended = line;
            break;
        }
        // With the client gone, the calls that are running are still heard out.
        let is_delivered = lock(client).write_all(&line).is_ok();
        if !is_delivered && !lock(session).tracker.awaits_reply() {
            break;
        }
    }
    drop(server);
    // Before the client sees the end of the output, at which it may kill us.
    lock(session).end_calls();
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

//! Follows one MCP connection, and says what to record. No I/O.

use std::collections::{HashMap, VecDeque};

use audit_core::{AuditEvent, Field, Timestamp};
use audit_intake::lenient::Raw;
use audit_intake::redact::Redactor;

use super::call::{self, Call, FAILURE, shorten};
use super::message::{Id, Line, Message};
use super::object::{Object, array};
use super::pending::{Pending, Purpose};

/// How many cancelled calls are remembered in case of a late reply, and how many may await input.
const MAX_IDLE_CALLS: usize = 1024;

const REFUSAL: &str = "agent-audit refused this request because the audit log cannot be written";
const CANCELLED: &str = "cancelled";
const UNANSWERED: &str = "unanswered";
const NO_INPUT: &str = "the server asked for input and got none";
const NO_ID: &str = "the request has no id";

/// Turns the lines of one MCP connection into events, for a transport of your own.
#[derive(Debug)]
pub struct Tracker {
    /// What every event says.
    base: AuditEvent,
    redactor: Redactor,
    pending: Pending,
    cancelled: VecDeque<(Id, Call)>,
    /// With the `requestState` that the next round must bring.
    awaiting_input: VecDeque<(Option<String>, Call)>,
    tasks: HashMap<String, Call>,
    /// When the latest line was read.
    now: Timestamp,
}

/// A line from the client that has yet to be admitted or refused.
#[must_use = "the tracker learns of the line only through `admit`"]
pub struct ClientLine<'a> {
    tracker: &'a mut Tracker,
    messages: Vec<(Option<Call>, Message<'a>)>,
    is_batch: bool,
    events: Vec<AuditEvent>,
}

impl Tracker {
    /// For a new connection, which gets a random session id.
    pub fn new(agent_did: &str, redactor: Redactor) -> Self {
        let base = AuditEvent::new("mcp", agent_did, "unknown");
        Self {
            base: base.session_id(uuid::Uuid::new_v4().to_string()),
            redactor,
            pending: Pending::default(),
            cancelled: VecDeque::new(),
            awaiting_input: VecDeque::new(),
            tasks: HashMap::new(),
            now: Timestamp::MIN,
        }
    }

    /// Chooses the session id.
    #[must_use]
    pub fn session_id(mut self, session_id: &str) -> Self {
        self.base = self.base.session_id(session_id);
        self
    }

    /// Reads a line that the client wrote, whatever it holds.
    pub fn client_line<'a>(&'a mut self, bytes: &'a [u8], now: Timestamp) -> ClientLine<'a> {
        self.now = now;
        let line = Line::read(bytes);
        let mut events = Vec::new();
        if line.is_unreadable {
            let base = self.base.clone().issued_at(now);
            events.push(call::unreadable(base, bytes.trim_ascii(), &self.redactor));
        }
        let read = |message| (self.read_request(&message, &mut events), message);
        let messages = line.messages.into_iter().map(read).collect();
        ClientLine { tracker: self, messages, is_batch: line.is_batch, events }
    }

    /// Reads a line that the server wrote, and gives an event for each call that it ends.
    pub fn server_line(&mut self, bytes: &[u8], now: Timestamp) -> Vec<AuditEvent> {
        self.now = now;
        Line::read(bytes).messages.iter().filter_map(|it| self.read_from_server(it)).collect()
    }

    /// Gives an event for each call that is still open, once the server can no longer answer.
    pub fn finish(&mut self, now: Timestamp) -> Vec<AuditEvent> {
        let unanswered = self.pending.take_calls().map(|call| (call, "the server did not reply"));
        let asking = self.awaiting_input.drain(..).map(|(_, call)| (call, NO_INPUT));
        let tasks = self.tasks.drain().map(|(_, call)| (call, "the task's result was not fetched"));
        let ended = |(call, why): (Call, _)| call.ended(UNANSWERED, why, now);
        let mut events: Vec<_> = unanswered.chain(asking).chain(tasks).map(ended).collect();
        events.sort_by(|a, b| a.get(Field::IssuedAt).cmp(&b.get(Field::IssuedAt)));
        events
    }

    pub(super) fn awaits_reply(&self) -> bool {
        self.pending.has_calls()
    }

    fn read_request(
        &mut self,
        message: &Message<'_>,
        events: &mut Vec<AuditEvent>,
    ) -> Option<Call> {
        let params = message.members.child("params");
        self.note_peer("client", &params);
        let base = self.base.clone().issued_at(self.now);
        let mut call = Call::new(message.kind()?, message, &params, base, &self.redactor);

        let state = params.string("requestState");
        let is_continued = |(expected, earlier): &(Option<String>, Call)| {
            *expected == state && earlier.is_repeated_by(&call)
        };
        if (state.is_some() || params.get("inputResponses").is_some())
            && let Some(index) = self.awaiting_input.iter().position(is_continued)
            && let Some((_, earlier)) = self.awaiting_input.remove(index)
        {
            call.follow(&earlier);
        }
        events.push(call.requested(&params));
        Some(call)
    }

    /// Notes the name that a peer gives itself.
    fn note_peer(&mut self, peer: &str, within: &Object<'_>) {
        let in_meta = || within.child("_meta").get(&format!("io.modelcontextprotocol/{peer}Info"));
        let info = within.get(&format!("{peer}Info")).or_else(in_meta);
        if let Some(name) = info.and_then(|info| Object::of(info)?.string("name")) {
            self.base = self.base.clone().with(peer, shorten(&self.redactor, &name));
        }
    }

    fn admit(&mut self, message: &Message<'_>, call: Option<Call>) -> Option<AuditEvent> {
        match (message.id(), call) {
            (Some(id), Some(mut call)) => {
                if self.cancelled.iter().any(|(other, _)| *other == id) {
                    call.note("id_reused", true);
                }
                self.pending.insert(id, Purpose::Call(Box::new(call)));
            }
            (None, Some(call)) => return Some(call.ended(UNANSWERED, NO_ID, self.now)),
            (Some(id), None) => {
                let task = message.members.child("params").string("taskId");
                let purpose = match (message.method()?.as_str(), task) {
                    ("tasks/result", Some(task)) => Purpose::TaskResult(task),
                    ("tasks/cancel", Some(task)) => {
                        if let Some(call) = self.tasks.get_mut(&task) {
                            call.note("cancel_requested", true);
                        }
                        Purpose::TaskState(task)
                    }
                    ("tasks/get", Some(task)) => Purpose::TaskState(task),
                    _ => Purpose::Other,
                };
                self.pending.insert(id, purpose);
            }
            (None, None) if message.method()? == "notifications/cancelled" => {
                return self.cancel(&message.members.child("params"));
            }
            (None, None) => {}
        }
        None
    }

    fn cancel(&mut self, params: &Object<'_>) -> Option<AuditEvent> {
        let id = Id::of(params.get("requestId")?);
        let Purpose::Call(mut call) = self.pending.take(&id)? else { return None };
        let reason = params.string("reason").unwrap_or_default();
        let event = call.ended(CANCELLED, &reason, self.now);
        call.drop_content();
        self.cancelled.push_front((id, *call));
        self.cancelled.truncate(MAX_IDLE_CALLS);
        Some(event)
    }

    fn read_from_server(&mut self, message: &Message<'_>) -> Option<AuditEvent> {
        let reply = &message.members;
        if !message.is_reply() {
            message.method().filter(|method| method.starts_with("notifications/tasks"))?;
            let state = reply.child("params");
            return self.update_task(&state.string("taskId")?, &state);
        }
        let id = message.id()?;
        if let Some(late) = self.late_reply(&id, reply) {
            return Some(late);
        }
        let result = reply.child("result");
        self.note_peer("server", &result);
        match self.pending.take(&id)? {
            Purpose::Call(call) => self.answer(*call, reply, &result),
            Purpose::TaskResult(task) => Some(self.tasks.remove(&task)?.replied(reply, self.now)),
            Purpose::TaskState(task) => self.update_task(&task, &result),
            Purpose::Other => None,
        }
    }

    /// The call already has its entry, but this shows that it ran all the same.
    fn late_reply(&mut self, id: &Id, reply: &Object<'_>) -> Option<AuditEvent> {
        if self.cancelled.is_empty() || self.pending.has(id) {
            return None;
        }
        let key = id.key();
        let index = self.cancelled.iter().position(|(other, _)| other.key() == key)?;
        let (_, call) = self.cancelled.remove(index)?;
        let event = call.replied(reply, self.now);
        let result = reply.child("result");
        let is_interim = result.string("resultType").is_some_and(|kind| kind != "complete")
            || result.child("task").get("taskId").is_some();
        let event = if is_interim { event.outcome("unknown") } else { event };
        Some(event.field(Field::EventType, "late_reply"))
    }

    fn answer(
        &mut self,
        mut call: Call,
        reply: &Object<'_>,
        result: &Object<'_>,
    ) -> Option<AuditEvent> {
        let result_type = result.string("resultType").unwrap_or_default();
        // Revision 2025-11-25 nests the handle; the later extension does not.
        let nested = result.child("task");
        let handle =
            if result_type == "task" && nested.get("taskId").is_none() { result } else { &nested };
        let is_final = reply.get("error").is_some()
            || call::is_error(result)
            || result.get("content").and_then(array).is_some_and(|items| !items.is_empty());
        if !is_final && result_type == "input_required" {
            self.awaiting_input.push_front((result.string("requestState"), call));
            let (_, oldest) = self.awaiting_input.remove(MAX_IDLE_CALLS)?;
            return Some(oldest.ended(UNANSWERED, NO_INPUT, self.now));
        }
        if !is_final
            && let Some(task) = handle.string("taskId")
            && !self.tasks.contains_key(&task)
        {
            call.note("task_id", shorten(&self.redactor, &task));
            self.tasks.insert(task.clone(), call);
            return self.update_task(&task, handle);
        }
        Some(call.replied(reply, self.now))
    }

    fn update_task(&mut self, task: &str, state: &Object<'_>) -> Option<AuditEvent> {
        let (status, call) = (state.string("status")?, self.tasks.get_mut(task)?);
        call.note("task_status", shorten(&self.redactor, &status));
        let why = state.string("statusMessage").unwrap_or_default();
        let has_reply = state.get("result").or(state.get("error")).is_some();
        let event = match status.as_str() {
            "completed" | "failed" if has_reply => call.replied(state, self.now),
            "failed" => call.ended(FAILURE, &why, self.now),
            "cancelled" => call.ended(CANCELLED, &why, self.now),
            // Completed with no result, it waits for `tasks/result`.
            _ => return None,
        };
        self.tasks.remove(task).and(Some(event))
    }
}

impl ClientLine<'_> {
    /// What must be durable before the server sees the line.
    pub fn events(&self) -> &[AuditEvent] {
        &self.events
    }

    /// Says that the line goes to the server. Gives an event for each call that it cancels, and
    /// each that has no id and so will get no reply.
    pub fn admit(self) -> Vec<AuditEvent> {
        let admit = |(call, message)| self.tracker.admit(&message, call);
        self.messages.into_iter().filter_map(admit).collect()
    }

    /// Says that the line is dropped because its events could not be recorded. Gives the bytes to
    /// send to the client, with a JSON-RPC error for each request, and events that tell of it.
    pub fn refuse(self) -> (Vec<u8>, Vec<AuditEvent>) {
        let requests = self.messages.iter().filter(|(call, m)| call.is_some() || !m.is_reply());
        let error = format!(r#","error":{{"code":-32603,"message":"{REFUSAL}"}}}}"#);
        let reply = |id: Raw<'_>| [br#"{"jsonrpc":"2.0","id":"#, id.0, error.as_bytes()].concat();
        let replies: Vec<_> =
            requests.filter_map(|(_, m)| m.members.get("id")).map(reply).collect();
        let bytes = match (replies.is_empty(), self.is_batch) {
            (true, _) => Vec::new(),
            (false, true) => [b"[", &replies.join(&b',')[..], b"]\n"].concat(),
            (false, false) => [&replies.join(&b'\n')[..], b"\n"].concat(),
        };
        let calls = self.messages.iter().filter_map(|(call, _)| call.as_ref());
        (bytes, calls.map(|call| call.refused(REFUSAL, self.tracker.now)).collect())
    }
}

impl std::fmt::Debug for ClientLine<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ClientLine").field("events", &self.events).finish_non_exhaustive()
    }
}

//! One call, and the events that describe it.

use audit_core::{AuditEvent, EventType, Field, Hash, Outcome, Timestamp};
use audit_intake::lenient::Raw;
use audit_intake::redact::Redactor;

use super::message::{Kind, Message, RESOURCE, TOOL, trace_id};
use super::object::{Object, array};
use crate::content::{ARGUMENTS, Content, MAX_READ_BYTES};

/// The members of `data` whose size the caller decides.
const CONTENT: [&str; 3] = [ARGUMENTS, "input_responses", "text"];

/// Names and error messages are cut to this many bytes, so that they cannot make an entry too large.
const MAX_TEXT_BYTES: usize = 2048;
const CUT: char = '…';
pub(super) const FAILURE: &str = "failure";

#[derive(Debug)]
pub(super) struct Call {
    kind: Kind,
    /// What all of its entries say, already redacted.
    common: AuditEvent,
    redactor: Redactor,
    round: u32,
    /// Of the name and arguments, which every round repeats.
    identity: Hash,
}

impl Call {
    /// `base` has the agent, the session and what else is known of the connection.
    pub fn new(
        kind: Kind,
        message: &Message<'_>,
        params: &Object<'_>,
        base: AuditEvent,
        redactor: &Redactor,
    ) -> Self {
        let subject = params.get(kind.subject).map(Raw::text).unwrap_or_default();
        let shown = shorten(redactor, &subject);
        let is_cut = shown.ends_with(CUT);
        let base = base.field(Field::Action, kind.method);
        let mut event = match kind {
            TOOL if shown.trim().is_empty() => base,
            TOOL => base.field(Field::Action, shown),
            RESOURCE if redactor.is_hashes_only() => base.resource(redactor.conceal(&subject)),
            _ => base.resource(shown),
        };
        if let Some(whole) = params.get(kind.subject).filter(|_| is_cut) {
            event = Content::of(whole.0, redactor).describe(kind.subject, event);
        }
        event = event.with("call_id", uuid::Uuid::new_v4().to_string());
        let parent = params.child("_meta").string("traceparent");
        event = parent.as_deref().and_then(trace_id).into_iter().fold(event, AuditEvent::trace_id);
        if let Some(id) = message.id() {
            event = event.with("request_id", shorten(redactor, &id.text));
        }
        let mut identity = format!("{} {subject}", kind.method);
        if let Some(arguments) = params.get("arguments") {
            let content = Content::of(arguments.0, redactor);
            identity += &content.hash.to_string();
            event = content.include(ARGUMENTS, event);
        }
        if message.members.repeats_any(&["id", "method", "params"])
            || params.repeats_any(&[kind.subject, "arguments"])
        {
            event = with_other_readings(event, kind, message, redactor);
        }
        let identity = Hash::of(identity.as_bytes());
        Self { kind, common: event, redactor: redactor.clone(), round: 1, identity }
    }

    pub fn is_repeated_by(&self, other: &Self) -> bool {
        self.identity == other.identity
    }

    /// Makes this request the next round of `earlier`.
    pub fn follow(&mut self, earlier: &Self) {
        self.round = earlier.round + 1;
        let call_id = earlier.common.get_data().get("call_id");
        let issued_at = earlier.common.get(Field::IssuedAt).unwrap_or_default();
        self.common =
            self.common.clone().field(Field::IssuedAt, issued_at).with("call_id", call_id);
        self.note("round", self.round);
    }

    /// Adds a member to the `data` of its later entries.
    pub fn note(&mut self, name: &str, value: impl serde::Serialize) {
        self.common = self.common.clone().with(name, value);
    }

    pub fn requested(&self, params: &Object<'_>) -> AuditEvent {
        let event = self.event(self.kind.types[0]).outcome("unknown");
        let Some(responses) = params.get("inputResponses") else { return event };
        Content::of(responses.0, &self.redactor).include("input_responses", event)
    }

    pub fn refused(&self, reason: &str, now: Timestamp) -> AuditEvent {
        let event = self.event(EventType::ToolBlocked.as_str()).outcome(Outcome::Denied);
        event.completed_at(now).with("error", reason)
    }

    /// For an object with `result` or `error`.
    pub fn replied(&self, reply: &Object<'_>, now: Timestamp) -> AuditEvent {
        let Some(body) = reply.get("error").or_else(|| reply.get("result")) else {
            return self.ended(Outcome::Error.as_str(), "the reply has no result", now);
        };
        let members = Object::of(body).unwrap_or_default();
        let event = if reply.get("error").is_some() {
            let event = self.ended(FAILURE, &members.get("message").unwrap_or(body).text(), now);
            let code = members.get("code").and_then(|code| code.text().parse::<i64>().ok());
            code.into_iter().fold(event, |event, code| event.with("error_code", code))
        } else if is_error(&members) {
            let content = members.get("content").and_then(array).unwrap_or_default();
            let text = content.into_iter().find_map(|item| Object::of(item)?.string("text"));
            self.ended(FAILURE, &text.unwrap_or_default(), now)
        } else {
            self.ended(Outcome::Success.as_str(), "", now)
        };
        Content::of(body.0, &self.redactor).describe("result", event)
    }

    pub fn ended(&self, outcome: &str, error: &str, now: Timestamp) -> AuditEvent {
        let event = self.event(self.kind.types[1]).completed_at(now).outcome(outcome);
        // A tool's error message often quotes its arguments, so it is not kept where they are not.
        if error.is_empty() || self.redactor.is_hashes_only() {
            return event;
        }
        event.with("error", shorten(&self.redactor, error))
    }

    /// Keeps only what an entry about a late reply needs.
    pub fn drop_content(&mut self) {
        self.common = without_content(&self.common);
    }

    fn event(&self, event_type: &str) -> AuditEvent {
        self.common.clone().field(Field::EventType, event_type)
    }
}

/// Where members repeat, servers differ in which they obey.
fn with_other_readings(
    event: AuditEvent,
    kind: Kind,
    message: &Message<'_>,
    redactor: &Redactor,
) -> AuditEvent {
    let all: Vec<_> = message.members.all("params").filter_map(Object::of).collect();
    let names = all.iter().flat_map(|params| params.all(kind.subject)).take(16);
    let names = names.filter(|_| kind != RESOURCE || !redactor.is_hashes_only());
    let names: Vec<_> = names.map(|name| shorten(redactor, &name.text())).collect();
    let event = event.with("ambiguous", true).with("names", names);
    Content::of(message.raw.0, redactor).describe("message", event)
}

pub(super) fn is_error(result: &Object<'_>) -> bool {
    result.all("isError").any(|flag| flag.text() == "true")
}

/// Describes a line in which a server might find a call that we cannot.
pub(super) fn unreadable(base: AuditEvent, line: &[u8], redactor: &Redactor) -> AuditEvent {
    let event = base.field(Field::EventType, "message_unreadable").outcome("unknown");
    let event = Content::of(line, redactor).describe("message", event);
    if redactor.is_hashes_only() {
        return event;
    }
    event.with("text", shorten(redactor, &String::from_utf8_lossy(line)))
}

/// Redacts before it cuts, because half a secret would not be recognised.
pub(super) fn shorten(redactor: &Redactor, text: &str) -> String {
    if text.len() > MAX_READ_BYTES {
        return CUT.into();
    }
    let text = redactor.redact_text(text);
    let end = (0..=MAX_TEXT_BYTES).rev().find(|&end| text.is_char_boundary(end)).unwrap_or(0);
    if end < text.len() { format!("{}{CUT}", &text[..end]) } else { text.to_string() }
}

/// The same event with hashes and sizes, but not the values that they describe.
pub fn without_content(event: &AuditEvent) -> AuditEvent {
    let fields = Field::ALL.iter().filter_map(|&field| Some((field, event.get(field)?)));
    let smaller = fields
        .fold(AuditEvent::new("", "", ""), |smaller, (field, text)| smaller.field(field, text));
    let members = event.get_data().members().filter(|(name, _)| !CONTENT.contains(&name.as_ref()));
    let smaller = members.fold(smaller, |smaller, (name, value)| smaller.with(&name, value));
    event.get_entry_id().into_iter().fold(smaller, AuditEvent::entry_id)
}

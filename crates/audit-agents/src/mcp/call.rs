//! One call, and the events that describe it.

use audit_core::{AuditEvent, EventType, Field, Hash, Outcome, Timestamp};
use audit_intake::lenient::Raw;
use audit_intake::redact::Redactor;

use super::message::{Id, Kind, Message, trace_id};
use super::object::{Object, array};
use crate::content::{ARGUMENTS, Content, MAX_READ_BYTES};

/// The members of `data` whose size the caller decides.
const CONTENT: [&str; 3] = [ARGUMENTS, "input_responses", "text"];

/// Names and error messages are cut to this many bytes, so that they cannot make an entry too large.
const MAX_TEXT_BYTES: usize = 2048;
const CUT: char = '…';

#[derive(Debug)]
pub(super) struct Call {
    kind: Kind,
    /// What all of its entries say, already redacted.
    common: AuditEvent,
    round: u32,
    /// Of the name and arguments, which every round repeats.
    identity: Hash,
}

/// How a call ended.
pub(super) enum Ending<'a> {
    /// By an object with `result` or `error`.
    Reply(&'a Object<'a>),
    /// With no result: the outcome, and why.
    Without(&'static str, &'a str),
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
        let subject = params.get(kind.subject()).map(Raw::text).unwrap_or_default();
        let shown = shorten(redactor, &subject);
        let is_cut = shown.ends_with(CUT);
        let mut event = match kind {
            Kind::Tool if !shown.trim().is_empty() => base.field(Field::Action, shown),
            Kind::Tool => base.field(Field::Action, kind.method()),
            Kind::Resource if redactor.is_hashes_only() => {
                base.field(Field::Action, kind.method()).resource(redactor.conceal(&subject))
            }
            Kind::Resource | Kind::Prompt => {
                base.field(Field::Action, kind.method()).resource(shown)
            }
        };
        if let Some(whole) = params.get(kind.subject()).filter(|_| is_cut) {
            event = Content::of(whole.0, redactor).describe(kind.subject(), event);
        }
        event = event.with("call_id", uuid::Uuid::new_v4().to_string());
        if let Some(trace) =
            params.child("_meta").string("traceparent").as_deref().and_then(trace_id)
        {
            event = event.trace_id(trace);
        }
        let mut identity = format!("{} {subject}", kind.method());
        if let Some(arguments) = params.get("arguments") {
            let content = Content::of(arguments.0, redactor);
            identity += &content.hash.to_string();
            event = content.include(ARGUMENTS, event);
        }
        if message.members.repeats_any(&["id", "method", "params"])
            || params.repeats_any(&[kind.subject(), "arguments"])
        {
            event = with_other_readings(event, kind, message, redactor);
        }
        Self { kind, common: event, round: 1, identity: Hash::of(identity.as_bytes()) }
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

    pub fn note_id(&mut self, id: &Id, redactor: &Redactor) {
        self.note("request_id", shorten(redactor, &id.text));
    }

    pub fn requested(&self, params: &Object<'_>, redactor: &Redactor) -> AuditEvent {
        let event = self.event(self.kind.event_types()[0]).outcome("unknown");
        let Some(responses) = params.get("inputResponses") else { return event };
        Content::of(responses.0, redactor).include("input_responses", event)
    }

    pub fn refused(&self, reason: &str, now: Timestamp) -> AuditEvent {
        let event = self.event(EventType::ToolBlocked.as_str()).outcome(Outcome::Denied);
        event.completed_at(now).with("error", reason)
    }

    pub fn ended(&self, ending: &Ending<'_>, redactor: &Redactor, now: Timestamp) -> AuditEvent {
        let event = self.event(self.kind.event_types()[1]).completed_at(now);
        match ending {
            Ending::Reply(reply) => with_reply(event, reply, redactor),
            Ending::Without(outcome, why) => with_error(event.outcome(*outcome), why, redactor),
        }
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
    let names = all.iter().flat_map(|params| params.all(kind.subject())).take(16);
    let names = names.filter(|_| kind != Kind::Resource || !redactor.is_hashes_only());
    let names: Vec<_> = names.map(|name| shorten(redactor, &name.text())).collect();
    let event = event.with("ambiguous", true).with("names", names);
    Content::of(message.raw.0, redactor).describe("message", event)
}

fn with_reply(event: AuditEvent, reply: &Object<'_>, redactor: &Redactor) -> AuditEvent {
    let Some(body) = reply.get("error").or_else(|| reply.get("result")) else {
        return with_error(event.outcome(Outcome::Error), "the reply has no result", redactor);
    };
    let mut event = Content::of(body.0, redactor).describe("result", event);
    let members = Object::of(body).unwrap_or_default();
    let message = if reply.get("error").is_some() {
        if let Some(code) = members.get("code").and_then(|code| code.text().parse::<i64>().ok()) {
            event = event.with("error_code", code);
        }
        members.get("message").unwrap_or(body).text()
    } else if is_error(&members) {
        let content = members.get("content").and_then(array).unwrap_or_default();
        content.into_iter().find_map(|item| Object::of(item)?.string("text")).unwrap_or_default()
    } else {
        return event.outcome(Outcome::Success);
    };
    with_error(event.outcome(Outcome::Failure), &message, redactor)
}

pub(super) fn is_error(result: &Object<'_>) -> bool {
    result.all("isError").any(|flag| flag.text() == "true")
}

/// A tool's error message often quotes its arguments, so it is not kept where they are not.
fn with_error(event: AuditEvent, text: &str, redactor: &Redactor) -> AuditEvent {
    if text.is_empty() || redactor.is_hashes_only() {
        return event;
    }
    event.with("error", shorten(redactor, text))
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

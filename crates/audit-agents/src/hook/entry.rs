//! Turns a payload's members into an event. No text gets in but through the redactor.

use std::time::Instant;

use audit_core::{AuditEvent, Outcome};
use audit_intake::redact::Redactor;

use super::members::Members;
use super::step::{classify, error_in, unwrap_result};
use crate::content::{ARGUMENTS, Content};

/// Members of a tool's arguments that say what it acts on.
const RESOURCES: [&str; 5] = ["file_path", "notebook_path", "absolute_path", "path", "url"];

/// What a payload's entry says, redacted.
#[derive(Debug)]
pub struct Contents {
    /// Lacks only the parts.
    outline: AuditEvent,
    parts: Vec<Part>,
}

/// Content of any size, under its name in `data`.
#[derive(Debug)]
struct Part {
    name: &'static str,
    content: Content,
    is_shown: bool,
}

impl Contents {
    pub(super) fn new(
        mut members: Members,
        agent_did: &str,
        malformed: Option<&[u8]>,
        redactor: &Redactor,
        deadline: Option<Instant>,
    ) -> Self {
        let name = members.take_label("hook_event_name");
        // Cursor's events for one kind of tool have members of their own.
        let kind = name.as_deref().unwrap_or_default();
        let is_shell = matches!(kind, "beforeShellExecution" | "afterShellExecution");
        let tool = members.take_label("tool_name").or(is_shell.then(|| "Shell".into()));
        let arguments = members.take(if is_shell { "command" } else { "tool_input" });
        let wrapped = members.take("tool_output").or_else(|| members.take("result_json"));
        let result = wrapped.or_else(|| match kind {
            "afterShellExecution" => members.take("output"),
            "beforeReadFile" | "beforeTabFileRead" => members.take("content"),
            _ => members.take("tool_response"),
        });
        let unwrapped = wrapped.and_then(unwrap_result);
        let (event_type, outcome) = classify(kind, &members, unwrapped.as_deref().or(result));
        let error = (members.take("error").or_else(|| members.take("error_message")))
            .or_else(|| error_in(&Members::first_of(unwrapped.as_deref().or(result)?)));
        let reason = (outcome == Outcome::Denied).then(|| members.take("reason")).flatten();

        let redacted = |text: String| redactor.redact_text(&text).into_owned();
        let action = tool.or(name.clone()).map_or("unknown".into(), redacted);
        let mut outline = AuditEvent::new(event_type, agent_did, action).outcome(outcome);
        let session =
            members.take_label("conversation_id").or_else(|| members.take_label("session_id"));
        outline = session.map(redacted).into_iter().fold(outline, AuditEvent::session_id);
        let mut labels = vec![
            ("hook_event", name),
            ("call_id", members.take_label("tool_use_id")),
            ("permission_mode", members.take_label("permission_mode")),
        ];
        if !redactor.is_hashes_only() {
            let arguments = arguments.map(Members::first_of).unwrap_or_default();
            if let Some(resource) = RESOURCES.iter().find_map(|name| arguments.label(name)) {
                outline = outline.resource(redacted(resource));
            }
            labels.push(("cwd", members.take_label("cwd")));
        }
        for (name, text) in labels.into_iter().filter_map(|(name, text)| Some((name, text?))) {
            outline = outline.with(name, redacted(text));
        }

        let details = members.rest();
        let parts = [
            (ARGUMENTS, arguments, true),
            ("error", error, true),
            ("reason", reason, true),
            ("details", details.as_deref(), true),
            ("result", result, false),
            ("malformed_payload", malformed, false),
        ];
        let parts = parts.into_iter().filter_map(|(name, raw, is_wanted)| {
            let content = Content::before(deadline, raw?, redactor);
            Some(Part { name, is_shown: is_wanted && content.value().is_some(), content })
        });
        Self { outline, parts: parts.collect() }
    }

    /// The event to record.
    pub fn event(&self) -> AuditEvent {
        self.parts.iter().fold(self.outline.clone(), |event, Part { name, content, is_shown }| {
            match (is_shown, *name) {
                (true, ARGUMENTS) => content.include(name, event),
                (true, _) => event.with(name, content.value()),
                (false, _) => content.describe(name, event),
            }
        })
    }

    /// Leaves the largest value to its hash and size, and says whether any was left.
    pub fn shrink(&mut self) -> bool {
        let shown = self.parts.iter_mut().filter(|part| part.is_shown);
        shown.max_by_key(|part| part.content.size).map(|part| part.is_shown = false).is_some()
    }
}

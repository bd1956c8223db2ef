//! What each agent's events mean, in the log's words.

use audit_core::Outcome;
use audit_intake::lenient::Raw;

use super::members::Members;
use crate::content::MAX_READ_BYTES;

/// The event type and the outcome that say where in a tool call an event comes.
pub(super) fn classify(
    event: &str,
    members: &Members,
    result: Option<&[u8]>,
) -> (&'static str, Outcome) {
    let is_denial = members.label("failure_type").is_some_and(|it| it == "permission_denied");
    let unknown = "unknown".into();
    match event.to_ascii_lowercase().as_str() {
        "pretooluse" | "beforetool" | "beforeshellexecution" | "beforemcpexecution" => {
            ("tool_requested", unknown)
        }
        "posttooluse" | "aftertool" | "aftermcpexecution"
            if result.is_some_and(tells_of_failure) =>
        {
            ("tool_invocation", Outcome::Failure)
        }
        "posttooluse" | "aftertool" | "aftershellexecution" | "aftermcpexecution" => {
            ("tool_invocation", Outcome::Success)
        }
        "posttoolusefailure" if !is_denial => ("tool_invocation", Outcome::Failure),
        "posttoolusefailure" | "permissiondenied" => ("tool_blocked", Outcome::Denied),
        "permissionrequest" => ("approval_requested", unknown),
        // It is about no call, or is one that we do not know.
        _ => ("agent_event", unknown),
    }
}

/// Cursor sends a result as JSON in a string. Another agent's string is only what a tool printed.
pub(super) fn unwrap_result(result: &[u8]) -> Option<Vec<u8>> {
    let text = (result.len() <= MAX_READ_BYTES).then(|| Raw(result).string())?;
    text.filter(|text| text.starts_with('{')).map(String::into_bytes)
}

pub(super) fn error_in<'a>(result: &Members<'a>) -> Option<&'a [u8]> {
    result.get("error").filter(|error| !matches!(*error, b"false" | b"\"\"" | b"0" | b"{}" | b"[]"))
}

fn tells_of_failure(result: &[u8]) -> bool {
    let result = Members::first_of(result);
    let is_set = |name| result.get(name) == Some(b"true");
    let is_not_zero = |name| result.get(name).is_some_and(|code| !matches!(code, b"0" | b"\"0\""));
    error_in(&result).is_some()
        || result.get("success") == Some(b"false")
        || ["isError", "is_error", "interrupted"].into_iter().any(is_set)
        || ["exitCode", "exit_code"].into_iter().any(is_not_zero)
}

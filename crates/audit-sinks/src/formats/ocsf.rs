//! The Open Cybersecurity Schema Framework, version 1.8.0.

use std::fmt::{Display, Write};

use super::escape::push_escaped;
use super::facts::{Facts, PRODUCT, VERSION, or_unknown, severity_on, unix_millis};
use crate::delivery::Record;

const SCHEMA_VERSION: &str = "1.8.0";
const SEVERITIES: [u8; 5] = [1, 2, 3, 4, 5];
const OTHER: u32 = 99;

struct Class {
    uid: u32,
    name: &'static str,
    category: &'static str,
    activity: u32,
    profiles: &'static str,
}

/// An action is free text, so whether it reads, writes or deletes would be a guess.
const API_ACTIVITY: Class = Class {
    uid: 6003,
    name: "API Activity",
    category: "Application Activity",
    activity: OTHER,
    profiles: r#"["ai_operation","security_control"]"#,
};
const DETECTION_FINDING: Class = Class {
    uid: 2004,
    name: "Detection Finding",
    category: "Findings",
    activity: 1,
    profiles: r#"["security_control"]"#,
};
const BASE_EVENT: Class = Class {
    uid: 0,
    name: "Base Event",
    category: "Uncategorized",
    activity: OTHER,
    profiles: "[]",
};

pub(super) fn write(record: Record<'_>, out: &mut String) {
    let facts = Facts::of(record);
    let (class, class_members): (_, fn(&mut Object<'_>, &Facts<'_>)) = match record {
        Record::Checkpoint(_) => (BASE_EVENT, |_, _| {}),
        _ if facts.is_alert => (DETECTION_FINDING, finding),
        _ => (API_ACTIVITY, activity),
    };
    Object::write(out, |event| {
        event.literal("class_uid", class.uid).text("class_name", class.name);
        event.literal("category_uid", class.uid / 1000).text("category_name", class.category);
        event.literal("activity_id", class.activity);
        event.text("activity_name", if class.activity == OTHER { facts.kind } else { "Create" });
        event.literal("type_uid", class.uid * 100 + class.activity);
        event.literal("time", unix_millis(record));
        event.literal("severity_id", severity_on(SEVERITIES, record));
        event.text("message", facts.reason);
        event.object("metadata", |it| metadata(it, record, &facts, &class));
        class_members(event, &facts);
        event.object("unmapped", |it| unmapped(it, record, &facts));
        event.text("raw_data", &record.to_json());
    });
}

fn metadata(metadata: &mut Object<'_>, record: Record<'_>, facts: &Facts<'_>, class: &Class) {
    metadata.text("version", SCHEMA_VERSION).literal("profiles", class.profiles);
    metadata.object("product", |product| {
        product.text("name", PRODUCT).text("vendor_name", PRODUCT).text("version", VERSION);
    });
    metadata.text("uid", &facts.id).text("event_code", facts.kind);
    metadata.text("correlation_uid", facts.trace);
    // The schema's integer has 32 bits. `unmapped` always has the sequence.
    if let Record::Entry(entry) = record
        && let Ok(sequence) = i32::try_from(entry.sequence())
    {
        metadata.literal("sequence", sequence);
    }
}

fn activity(event: &mut Object<'_>, facts: &Facts<'_>) {
    call(event, facts);
    event.object("message_context", |context| {
        context.literal("ai_role_id", 4).text("ai_role", "Agent");
        context.object("application", |it| _ = it.text("uid", or_unknown(facts.agent)));
    });
    let status = match facts.outcome {
        "" => 0,
        "success" => 1,
        "failure" | "error" | "denied" => 2,
        _ => OTHER,
    };
    event.literal("status_id", status).text("status_code", facts.outcome);
    event.text("status", if status == OTHER { facts.outcome } else { "" });
    control(event, facts);
}

fn finding(event: &mut Object<'_>, facts: &Facts<'_>) {
    event.literal("is_alert", true);
    event.object("finding_info", |info| {
        info.text("uid", or_unknown(&facts.id)).text("title", facts.kind);
        info.text("desc", facts.reason);
    });
    event.list_of_one("evidences", |evidence| call(evidence, facts));
    control(event, facts);
}

/// Who did what, and to whom.
fn call(parent: &mut Object<'_>, facts: &Facts<'_>) {
    let agent = or_unknown(facts.agent);
    parent.object("actor", |actor| {
        actor.text("app_uid", agent);
        if !facts.session.is_empty() {
            actor.object("session", |session| _ = session.text("uid", facts.session));
        }
    });
    parent.object("api", |api| _ = api.text("operation", facts.title()));
    parent.object("src_endpoint", |source| _ = source.text("uid", agent));
    if !facts.target.is_empty() {
        parent.object("dst_endpoint", |target| _ = target.text("uid", facts.target));
    }
}

/// What was ruled, by which policy and about what.
fn control(event: &mut Object<'_>, facts: &Facts<'_>) {
    // Both scales have 0 for unknown, 1 for allowed, and 2 for denied or blocked.
    let ruling = if facts.is_denied { 2 } else { u8::from(facts.is_allowed()) };
    event.literal("action_id", ruling).literal("disposition_id", ruling);
    if !(facts.rule.is_empty() && facts.policy_version.is_empty()) {
        event.object("policy", |policy| {
            policy.text("name", or_unknown(facts.rule)).text("version", facts.policy_version);
        });
    }
    if !facts.resource.is_empty() {
        event.list_of_one("resources", |resource| _ = resource.text("name", facts.resource));
    }
}

fn unmapped(unmapped: &mut Object<'_>, record: Record<'_>, facts: &Facts<'_>) {
    match record {
        Record::Entry(entry) => {
            unmapped.literal("entry_hash", format_args!("\"{}\"", entry.entry_hash()));
            unmapped.literal("sequence", entry.sequence());
            if let Some(previous) = entry.previous_hash() {
                unmapped.literal("previous_hash", format_args!("\"{previous}\""));
            }
        }
        Record::Checkpoint(checkpoint) => {
            unmapped.text("checkpoint", checkpoint.text()).text("origin", checkpoint.origin());
            unmapped.literal("merkle_root", format_args!("\"{}\"", checkpoint.root()));
            unmapped.literal("tree_size", checkpoint.size());
        }
        Record::Event(_) => {}
    }
    unmapped.text("policy_decision", facts.decision).text("approver_did", facts.approver);
}

/// A JSON object that is being written.
struct Object<'a>(&'a mut String);

impl Object<'_> {
    fn write(out: &mut String, members: impl FnOnce(&mut Object<'_>)) {
        out.push('{');
        members(&mut Object(out));
        out.push('}');
    }

    fn name(&mut self, name: &str) {
        let opening = if self.0.ends_with('{') { "\"" } else { ",\"" };
        self.0.extend([opening, name, "\":"]);
    }

    /// A member whose value is JSON already.
    fn literal(&mut self, name: &str, json: impl Display) -> &mut Self {
        self.name(name);
        let _infallible = write!(self.0, "{json}");
        self
    }

    /// A string, left out if it is empty.
    fn text(&mut self, name: &str, text: &str) -> &mut Self {
        if !text.is_empty() {
            self.name(name);
            self.0.push('"');
            push_escaped(self.0, text, b'"');
            self.0.push('"');
        }
        self
    }

    fn object(&mut self, name: &str, members: impl FnOnce(&mut Object<'_>)) {
        self.name(name);
        Object::write(self.0, members);
    }

    fn list_of_one(&mut self, name: &str, members: impl FnOnce(&mut Object<'_>)) {
        self.name(name);
        self.0.push('[');
        Object::write(self.0, members);
        self.0.push(']');
    }
}

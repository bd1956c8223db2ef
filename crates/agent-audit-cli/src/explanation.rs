//! A Decision BOM for a person.

use agent_audit::bom::{BOMField, DecisionBOM};
use agent_audit::json::JsonView;
use agent_audit::{EntryId, Printable};
use console::Style;

use crate::failure::Result;
use crate::table::Table;
use crate::terminal::Output;

/// Each row's label and field, and whether it is shown when the field is missing.
const ROWS: [(&str, &str, bool); 14] = [
    ("Action", "action_type", true),
    ("Resource", "resource_target", false),
    ("Agent", "agent_identity", true),
    ("Acting agent", "acting_agent", false),
    ("Through", "delegation_chain", false),
    ("Decision", "decision_outcome", true),
    ("Reason", "reason", false),
    ("Result", "action_outcome", false),
    ("Policy", "policy_name", false),
    ("Rules", "policy_rules_evaluated", true),
    ("Policy version", "policy_version", true),
    ("Approver", "approvals", true),
    ("Trust score", "trust_score_at_decision", true),
    ("Session", "session_context", false),
];
const MAX_IDS: usize = 3;
const MAX_STEPS: usize = 100;

pub fn print(bom: &DecisionBOM, out: &mut Output) -> Result<()> {
    out.line(Style::new().bold().apply_to(Printable::new(bom.decision_id())))?;
    let mut row = |label: &str, text: &str| out.line(format_args!("  {label:16}{text}"));
    if let Some(time) = bom.timestamp() {
        row("Time", &time.to_string())?;
    }
    for (label, name, is_expected) in ROWS {
        let missing = is_expected.then(|| Style::new().yellow().apply_to("missing").to_string());
        let lines = bom.field(name).map_or(Vec::from_iter(missing), lines);
        for (index, line) in lines.iter().enumerate() {
            row(if index == 0 { label } else { "" }, line)?;
        }
    }
    let (all, missing) = (DecisionBOM::REQUIRED_FIELDS.len(), bom.missing_fields().len());
    let percent = bom.completeness_score() * 100.0;
    row("Complete", &format!("{percent:.0}% ({} of the {all} required facts)", all - missing))?;

    bom.notices().iter().try_for_each(|text| row("Note", &Printable::new(text).to_string()))?;

    let steps = &bom.entries()[..bom.entries().len().min(MAX_STEPS)];
    out.line("")?;
    let table = Table::begin(steps, out)?;
    steps.iter().try_for_each(|entry| out.line(table.row(entry)))?;
    if let more @ 1.. = bom.entries().len() - steps.len() {
        out.line(format_args!(
            "and {more} more, which `agent-audit query --trace ID --all` lists"
        ))?;
    }
    Ok(())
}

fn lines(field: &BOMField) -> Vec<String> {
    let (value, mut listed) = (field.value(), std::collections::HashSet::new());
    let line = |text: String, ids: &[EntryId]| {
        format!("{}  {}", Printable::new(&text), Style::new().dim().apply_to(basis(field, ids)))
    };
    let text = match field.name() {
        "approvals" => {
            let approvals = value.items().map(approval).zip(field.entries().chunks(1));
            let new = approvals.filter(|(text, _)| listed.insert(text.clone()));
            return new.map(|(text, id)| line(text, id)).collect();
        }
        "decision_outcome" if field.inferred() && field.confidence() == 1.0 => {
            format!("none is recorded; the outcome was {}", plain(value))
        }
        "delegation_chain" => value.items().map(plain).collect::<Vec<_>>().join(" → "),
        _ if value.is_array() => {
            let items = value.items().map(plain).filter(|item| listed.insert(item.clone()));
            items.collect::<Vec<_>>().join(", ")
        }
        _ => plain(value),
    };
    vec![line(text, field.entries())]
}

fn approval(approval: JsonView<'_>) -> String {
    let [approver, action, decision] = ["approver", "action", "decision"]
        .map(|name| approval.get(name).map(plain).unwrap_or_default());
    match decision.as_str() {
        "allow" => format!("{approver} approved {action}"),
        "deny" => format!("{approver} is named on the denial of {action}"),
        other => format!("{approver}, on {action}: {other}"),
    }
}

fn basis(field: &BOMField, ids: &[EntryId]) -> String {
    let mut parts: Vec<_> = ids.iter().take(MAX_IDS).map(EntryId::to_string).collect();
    if ids.len() > MAX_IDS {
        parts.push(format!("and {} more", ids.len() - MAX_IDS));
    }
    match field.confidence() {
        1.0.. => {}
        0.9.. => parts.push("paired by its place in the log".to_owned()),
        _ => parts.push("stated for another action".to_owned()),
    }
    format!("[{}]", parts.join(", "))
}

fn plain(value: JsonView<'_>) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use governance_events::{
    GovernanceEvent, GovernanceEventKind, GovernanceEventSink, Severity, SinkError,
    SinkExportResult,
};

/// Long enough that only a fault reaches it.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn numbered(number: usize) -> GovernanceEvent {
    GovernanceEvent::new(GovernanceEventKind::PolicyCheck).with_action(number.to_string())
}

pub fn full_event() -> GovernanceEvent {
    GovernanceEvent::new(GovernanceEventKind::ToolCallBlocked)
        .with_event_id("e1")
        .with_occurred_at("2026-12-21T09:00:01.5Z".parse::<governance_events::Timestamp>().unwrap())
        .with_severity(Severity::High)
        .with_agent_id("crm")
        .with_agent_did("did:web:example.com:crm")
        .with_session_id("s1")
        .with_action("drop_table")
        .with_resource("db/contacts")
        .with_decision("deny")
        .with_reason("it is destructive")
        .with_policy_name("production")
        .with_latency_ms(0.25)
        .with_trace_id("t1")
        .with_span_id("p2")
        .with_parent_span_id("p1")
        .with_attribute("rows", 3)
}

type Emitted = Result<SinkExportResult, SinkError>;

pub struct Calls<F>(pub &'static str, pub F);

pub fn sink<F: Fn(&[GovernanceEvent]) -> Emitted>(name: &'static str, emit: F) -> Calls<F> {
    Calls(name, emit)
}

impl<F: Fn(&[GovernanceEvent]) -> Emitted + Send + Sync> GovernanceEventSink for Calls<F> {
    fn emit(&self, events: &[GovernanceEvent]) -> Emitted {
        self.1(events)
    }

    fn name(&self) -> &str {
        self.0
    }
}

#[derive(Clone, Default)]
pub struct Printed(Arc<Mutex<Vec<u8>>>);

impl Printed {
    pub fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

impl Write for Printed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

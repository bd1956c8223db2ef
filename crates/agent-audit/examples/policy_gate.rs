//! A policy gate that records what an agent asks for, and an auditor who then questions the record.
//!
//! `cargo run -p agent-audit --example policy_gate`; add `--features otel` for that backend too.

use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, Instant};

use agent_audit::bom::PolicyDecisionRecord;
use agent_audit::events::{
    AuditBackendSinkAdapter, DecisionRecord, GovernanceAuditLogger, GovernanceEvent,
    GovernanceEventKind, GovernanceEventProcessor, InMemoryBackend, JsonlFileBackend,
    LoggingBackend, Severity,
};
use agent_audit::sinks::{FileAuditSink, HashChainVerifier};
use agent_audit::{
    AuditChain, AuditEntry, AuditEvent, AuditLog, EventType, Outcome, Proof, Query, SinkIntegrity,
    Timestamp, arguments_hash, verify_export,
};
use serde_json::{Value, json};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const PLANNER: &str = "did:web:example.com:planner";
const CRM: &str = "did:web:example.com:crm";
const OPS: &str = "did:web:example.com:ops";
const POLICY_VERSION: &str = "2.1.0";
/// A real gate reads this from its store of secrets.
const SINK_SECRET: &str = "a secret for this example, and no other use";

struct Gate {
    /// The evidence: chained, signed, and on disk before a call returns.
    log: AuditLog,
    /// A light record of each decision, for operators.
    logger: GovernanceAuditLogger,
    /// Batches for a SIEM. It never makes the gate wait.
    processor: GovernanceEventProcessor,
}

impl Gate {
    /// Rules on a tool call that the planner hands to the CRM agent, and gives the last entry.
    fn call(
        &self,
        trace: &str,
        tool: &str,
        resource: &str,
        arguments: &Value,
    ) -> Result<AuditEntry> {
        let (issued_at, start) = (Timestamp::now(), Instant::now());
        let is_allowed = !tool.starts_with("drop_");
        let (decision, rule) =
            if is_allowed { ("allow", "approved-writes") } else { ("deny", "block-destructive") };
        let latency_ms = start.elapsed().as_secs_f64() * 1000.0;

        let record = |event: AuditEvent| {
            let event = event.trace_id(trace).session_id("session-1").resource(resource);
            self.log.log(event.policy_version(POLICY_VERSION))
        };
        record(AuditEvent::new(EventType::AgentInvocation, PLANNER, tool).target_did(CRM))?;
        let ruling = PolicyDecisionRecord::new(decision).with_policy("production").with_rule(rule);
        record(ruling.with_context("resource", resource).to_event(CRM, tool))?;

        self.logger.log_decision(
            CRM,
            tool,
            decision,
            rule,
            latency_ms,
            json!({"trace_id": trace}),
        )?;
        let event = if is_allowed {
            GovernanceEvent::new(GovernanceEventKind::PolicyCheck)
        } else {
            GovernanceEvent::new(GovernanceEventKind::ToolCallBlocked).with_severity(Severity::High)
        };
        self.processor.on_event(event.with_agent_id(CRM).with_action(tool).with_decision(decision));

        let result = if is_allowed {
            let approval = AuditEvent::new(EventType::ApprovalDecision, CRM, tool);
            record(approval.outcome("approved").approver_did(OPS))?;
            AuditEvent::new(EventType::ToolInvocation, CRM, tool).approver_did(OPS)
        } else {
            AuditEvent::new(EventType::ToolBlocked, CRM, tool).outcome(Outcome::Denied)
        };
        // The hash ties the entry to the arguments, and keeps their secrets out of the log.
        let result = result.arguments(arguments).policy_decision(decision);
        Ok(record(result.issued_at(issued_at).completed_at(Timestamp::now()))?)
    }
}

fn main() -> Result {
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);

    let sink = FileAuditSink::open(path("copy.jsonl"), SINK_SECRET)?.max_file_size(1 << 20);
    let gate = Gate {
        log: AuditLog::builder().directory(path("audit")).sink(sink).open()?,
        logger: GovernanceAuditLogger::new(),
        processor: GovernanceEventProcessor::builder().max_batch_size(50).build()?,
    };
    let (decisions, siem) = (InMemoryBackend::new(), InMemoryBackend::new());
    gate.logger
        .add_backend(JsonlFileBackend::open(path("decisions.jsonl"))?)
        .add_backend(LoggingBackend::new())
        .add_backend(decisions.clone());
    #[cfg(feature = "otel")]
    {
        // With no provider it does nothing. `OTelLogsBackend::from_env()` would export over OTLP.
        let otel = agent_audit::sinks::OTelLogsBackend::builder().build();
        assert!(!otel.enabled());
        gate.logger.add_backend(otel);
    }
    gate.processor.add_sink(AuditBackendSinkAdapter::new(siem.clone()))?;

    gate.logger.log(&DecisionRecord::new("gate_started"))?;
    gate.log
        .log(AuditEvent::new(EventType::TrustScoreUpdated, PLANNER, "score").with("score", 0.9))?;
    let arguments = json!({"order": 42, "cents": 1999});
    let refund = gate.call("refund-42", "refund", "orders/42", &arguments)?;
    let blocked = gate.call("cleanup-7", "drop_table", "crm/contacts", &json!({}))?;
    assert_eq!(refund.arguments_hash(), Some(&*arguments_hash(&arguments)?.to_string()));

    gate.logger.flush()?;
    gate.processor.shutdown(Duration::from_secs(30))?;
    gate.log.flush()?;
    let said: Vec<_> = decisions.entries().iter().map(|one| one.decision().to_owned()).collect();
    assert_eq!(said, ["", "allow", "deny"]);
    assert_eq!(fs::read_to_string(path("decisions.jsonl"))?.lines().count(), 3);
    assert_eq!(gate.processor.counts().delivered(), 2);
    assert_eq!(siem.entries()[1].event_type(), "tool_call_blocked");
    assert!(matches!(gate.log.verify_sinks()[..], [Ok(SinkIntegrity::Intact(8))]));
    assert!(HashChainVerifier::new(SINK_SECRET).verify_file(path("copy.jsonl"))?.is_valid());
    gate.log.close()?;

    // From here on, no secret is needed.
    let log = AuditLog::open_read_only(path("audit"))?;
    search(&log, &blocked)?;
    prove(&log, &refund)?;
    export(&log, &path("export.json"))?;
    explain(&log)
}

fn search(log: &AuditLog, blocked: &AuditEntry) -> Result {
    let denied = log.query(Query::new().agent_did(CRM).outcome(Outcome::Denied))?;
    assert_eq!(denied.first(), Some(blocked));
    assert_eq!(log.get_entry(blocked.entry_id())?.as_ref(), Some(blocked));
    assert_eq!(log.get_entries_for_agent(PLANNER, 100)?.len(), 3);
    assert_eq!(log.get_entries_by_type(EventType::PolicyEvaluation, 100)?.len(), 2);
    println!("Denied: {}", blocked.action());
    Ok(())
}

fn prove(log: &AuditLog, entry: &AuditEntry) -> Result {
    assert_eq!(log.verify_integrity()?.entries(), 8);
    assert!(entry.verify_hash() && entry.compute_hash() == entry.entry_hash());
    let proof = log.get_proof(entry.entry_id())?.ok_or("the entry is missing")?;
    assert!(proof.verified());
    assert!(AuditChain::verify_proof(
        entry.entry_hash(),
        proof.merkle_proof(),
        proof.merkle_root()
    ));

    let (text, key) = (proof.to_json(), log.verifier_key()?);
    Proof::check(&text, &key)?;
    assert!(Proof::check(text.replace(OPS, PLANNER), &key).is_err(), "the approver is hashed");
    println!("Proved: {} is among {} entries", entry.action(), proof.tree_size());
    Ok(())
}

fn export(log: &AuditLog, path: &Path) -> Result {
    assert_eq!(log.export(&Query::new(), File::create(path)?)?.entries(), 8);
    assert!(verify_export(path, &log.verifier_key()?, None, &|_, _| {})?.is_valid());

    let mut envelopes = Vec::new();
    log.export_cloudevents(&Query::new().event_type(EventType::ToolBlocked), &mut envelopes)?;
    let envelopes: Value = serde_json::from_slice(&envelopes)?;
    assert_eq!(envelopes[0]["type"], "ai.agentmesh.tool.blocked");
    println!("Exported: as JSON that verifies, and as CloudEvents");
    Ok(())
}

fn explain(log: &AuditLog) -> Result {
    let reconstructor = log.reconstructor()?;
    let bom = reconstructor.reconstruct("refund-42")?.ok_or("the trace is missing")?;
    assert_eq!((bom.outcome(), bom.completeness_score()), (Some("allow"), 1.0));
    println!("The refund:");
    for (name, expected) in [
        ("approver", json!(OPS)),
        ("policy_rules_evaluated", json!(["approved-writes"])),
        ("policy_version", json!(POLICY_VERSION)),
        ("delegation_chain", json!([PLANNER, CRM])),
        ("trust_score_at_decision", json!(0.9)),
    ] {
        let value = json!(bom.field(name).ok_or(name)?.value());
        assert_eq!(value, expected, "{name}");
        println!("  {name}: {value}");
    }
    let bom = reconstructor.reconstruct("cleanup-7")?.ok_or("the trace is missing")?;
    assert!(bom.outcome() == Some("deny") && bom.field("approver").is_none());
    Ok(())
}

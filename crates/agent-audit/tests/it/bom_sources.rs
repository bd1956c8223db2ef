//! Decisions rebuilt with sources of the user's own.

use agent_audit::bom::{
    AuditSource, BOMSource, DecisionBOMReconstructor, Moment, PolicyDecisionRecord,
    PolicyEvaluation, PolicySource, SourceError, TraceSource, TraceSpan, TrustScore, TrustSource,
};
use agent_audit::{AuditEntry, Timestamp};
use serde_json::json;

use crate::bom::{log_of, step, value};

type Answer<T> = Result<T, SourceError>;

#[derive(Clone, Copy)]
struct Outside {
    is_up: bool,
}

impl Outside {
    fn answer<T>(self, answer: T) -> Answer<T> {
        if self.is_up { Ok(answer) } else { Err("down".into()) }
    }
}

impl AuditSource for Outside {
    fn query_by_trace(&self, _: &str) -> Answer<Vec<AuditEntry>> {
        self.answer(log_of([step("tool_invocation", "x")]).1)
    }

    fn query_by_agent(&self, _: &str, _: Timestamp, _: Timestamp) -> Answer<Vec<AuditEntry>> {
        self.query_by_trace("t")
    }
}

impl TrustSource for Outside {
    fn get_score_at(&self, _: &str, _: Moment) -> Answer<Option<TrustScore>> {
        self.answer(Some(TrustScore::new(0.5)))
    }

    fn get_score_history(&self, _: &str, start: Timestamp, end: Moment) -> Answer<Vec<TrustScore>> {
        assert_eq!(end.time().unix_micros() - start.unix_micros(), 60_000_000);
        self.answer([0.75, 0.0, 0.5].map(TrustScore::new).into())
    }
}

impl PolicySource for Outside {
    fn get_evaluations(&self, _: &str) -> Answer<Vec<PolicyEvaluation>> {
        let said = [("a", "allow"), ("b", "denied"), ("c", "alert"), ("d", "")];
        self.answer(said.map(|(rule, word)| PolicyEvaluation::new(rule, word)).into())
    }

    fn get_active_policies_at(&self, _: Timestamp) -> Answer<Vec<String>> {
        self.answer(vec!["production".into()])
    }
}

impl TraceSource for Outside {
    fn get_spans(&self, _: &str) -> Answer<Vec<TraceSpan>> {
        let at = Timestamp::from_unix_micros;
        self.answer(vec![TraceSpan::new(at(2000), at(4500)), TraceSpan::new(at(1000), at(3000))])
    }
}

fn with(audit: bool, others: bool) -> DecisionBOMReconstructor {
    let (audit, others) = (Outside { is_up: audit }, Outside { is_up: others });
    let reconstructor = DecisionBOMReconstructor::new().audit_source(audit);
    reconstructor.trust_source(others).policy_source(others).trace_source(others)
}

#[test]
fn each_source_adds_its_fields_and_a_policys_denial_beats_an_entrys_success() {
    let bom = with(true, true).reconstruct_at("did:a", Timestamp::now()).unwrap().unwrap();
    for (name, expected, source) in [
        ("decision_outcome", json!("deny"), BOMSource::Policy),
        ("policy_rules_evaluated", json!(["a", "b", "c", "d"]), BOMSource::Policy),
        ("active_policies", json!(["production"]), BOMSource::Policy),
        ("trust_score_at_decision", json!(0.5), BOMSource::Trust),
        ("trust_score_trend", json!(-0.25), BOMSource::Trust),
        ("otel_trace_id", json!("t"), BOMSource::Trace),
        ("latency_ms", json!(3.5), BOMSource::Trace),
    ] {
        assert_eq!((value(&bom, name), bom.field(name).unwrap().source()), (expected, source));
    }
    assert_eq!(bom.sources_queried(), with(true, true).available_sources());
    assert_eq!(json!(bom)["sources_queried"], json!(["audit", "trust", "policy", "trace"]));
}

#[test]
fn only_a_failing_audit_source_is_an_error() {
    let bom = with(true, false).reconstruct("t").unwrap().unwrap();
    assert_eq!((bom.sources_queried(), bom.completeness_score()), (&[BOMSource::Audit][..], 0.6));
    let failed = ["trust", "policy", "trace"].map(|name| format!("the {name} source failed: down"));
    assert_eq!(bom.notices()[..3], failed);
    let error = with(false, true).reconstruct("t").unwrap_err();
    assert_eq!(error.to_string(), "the audit source failed: down");
}

#[test]
fn with_no_audit_source_the_rest_is_missing() {
    let none = DecisionBOMReconstructor::new();
    assert!(none.available_sources().is_empty() && none.reconstruct("t").unwrap().is_none());
    let bom = none.policy_source(Outside { is_up: true }).reconstruct("t").unwrap().unwrap();
    assert_eq!((bom.outcome(), bom.agent_id(), bom.timestamp()), (Some("deny"), None, None));
}

#[test]
fn the_record_of_one_decision_goes_into_the_log_and_comes_back() {
    let record =
        PolicyDecisionRecord::new("deny").with_policy("p").with_rule("r").with_context("n", 1);
    let expected = json!({
        "policy": "p", "rule": "r", "action": "deny", "context_snapshot": {"n": 1},
        "timestamp": record.timestamp(),
    });
    assert_eq!(json!(record), expected);
    let (log, entries) = log_of([record.to_event("did:a", "x"), step("tool_invocation", "y")]);
    assert_eq!(
        entries.iter().map(PolicyDecisionRecord::from_entry).collect::<Vec<_>>(),
        [Some(record), None]
    );
    let bom = log.reconstructor().unwrap().reconstruct_entry(&entries[0]).unwrap();
    assert_eq!((bom.outcome(), value(&bom, "policy_name")), (Some("deny"), json!("p")));
}

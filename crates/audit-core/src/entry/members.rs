//! The members of a format 1 body: one table for reading and writing it.

use crate::Field;

#[derive(Clone, Copy)]
pub(super) enum Member {
    Text(Field),
    Data,
    EntryId,
    FormatVersion,
    PreviousHash,
    Sequence,
    Timestamp,
}

/// Expands `$step!(opening, member)` for each member in canonical order. Unrolled like this, each
/// name is a constant, and matching or copying it takes a few instructions.
macro_rules! each_member {
    ($step:ident) => {
        $step!("{\"action\":", Member::Text(Field::Action));
        $step!(",\"agent_did\":", Member::Text(Field::AgentDid));
        $step!(",\"approver_did\":", Member::Text(Field::ApproverDid));
        $step!(",\"arguments_hash\":", Member::Text(Field::ArgumentsHash));
        $step!(",\"completed_at\":", Member::Text(Field::CompletedAt));
        $step!(",\"compute_driver\":", Member::Text(Field::ComputeDriver));
        $step!(",\"data\":", Member::Data);
        $step!(",\"entry_id\":", Member::EntryId);
        $step!(",\"environment\":", Member::Text(Field::Environment));
        $step!(",\"event_type\":", Member::Text(Field::EventType));
        $step!(",\"format_version\":", Member::FormatVersion);
        $step!(",\"issued_at\":", Member::Text(Field::IssuedAt));
        $step!(",\"matched_rule\":", Member::Text(Field::MatchedRule));
        $step!(",\"outcome\":", Member::Text(Field::Outcome));
        $step!(",\"policy_decision\":", Member::Text(Field::PolicyDecision));
        $step!(",\"policy_version\":", Member::Text(Field::PolicyVersion));
        $step!(",\"previous_hash\":", Member::PreviousHash);
        $step!(",\"resource\":", Member::Text(Field::Resource));
        $step!(",\"sandbox_id\":", Member::Text(Field::SandboxId));
        $step!(",\"sequence\":", Member::Sequence);
        $step!(",\"session_id\":", Member::Text(Field::SessionId));
        $step!(",\"target_did\":", Member::Text(Field::TargetDid));
        $step!(",\"timestamp\":", Member::Timestamp);
        $step!(",\"trace_id\":", Member::Text(Field::TraceId));
    };
}
pub(super) use each_member;

//! Where a BOM's facts come from. Each source can be a system of your own.

use audit_core::{AuditEntry, EntryId, Timestamp};

/// Whatever went wrong in a source. Any error, and any string, converts with `?` or `into()`.
pub type SourceError = Box<dyn std::error::Error + Send + Sync + 'static>;
pub(crate) type Answer<T> = Result<T, SourceError>;

/// Gives audit entries, oldest first. Its failure is an error for the whole BOM.
pub trait AuditSource: Send + Sync {
    /// Every entry of a trace.
    fn query_by_trace(&self, trace_id: &str) -> Answer<Vec<AuditEntry>>;

    /// Every entry of an agent from `start` to `end`, both included.
    fn query_by_agent(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Timestamp,
    ) -> Answer<Vec<AuditEntry>>;

    /// Shows `visit` the same entries. A source that can stream them need not hold them all.
    fn visit_by_agent(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Timestamp,
        visit: &mut dyn FnMut(AuditEntry),
    ) -> Answer<()> {
        self.query_by_agent(agent_id, start, end).map(|found| found.into_iter().for_each(visit))
    }
}

/// Gives agents' trust scores. Its failure costs only the fields of trust.
pub trait TrustSource: Send + Sync {
    /// The latest score at or before `moment`.
    fn get_score_at(&self, agent_id: &str, moment: Moment) -> Answer<Option<TrustScore>>;

    /// The scores from `start` to `end`, both included, oldest first. By default, none.
    fn get_score_history(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Moment,
    ) -> Answer<Vec<TrustScore>> {
        let _ = (agent_id, start, end);
        Ok(Vec::new())
    }
}

/// Gives what a policy engine remembers. Its failure costs only what it would have added.
pub trait PolicySource: Send + Sync {
    /// The rules that were evaluated in a trace.
    fn get_evaluations(&self, trace_id: &str) -> Answer<Vec<PolicyEvaluation>>;

    /// The names of the policies in force at a time. By default, none.
    fn get_active_policies_at(&self, time: Timestamp) -> Answer<Vec<String>> {
        let _ = time;
        Ok(Vec::new())
    }
}

/// Gives a tracing system's spans. Its failure costs only what it would have added.
pub trait TraceSource: Send + Sync {
    /// The spans of a trace.
    fn get_spans(&self, trace_id: &str) -> Answer<Vec<TraceSpan>>;
}

/// When a decision was made. Entries that were recorded together can share a time, so it also
/// knows its place among them; a source that keeps only times needs just [`time`](Self::time).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    time: Timestamp,
    sequence: u64,
}

impl Moment {
    /// The moment of an entry.
    pub fn of(entry: &AuditEntry) -> Self {
        Self { time: entry.timestamp(), sequence: entry.sequence() }
    }

    /// Its time.
    pub fn time(self) -> Timestamp {
        self.time
    }
}

/// The moment after every entry that has this time.
impl From<Timestamp> for Moment {
    fn from(time: Timestamp) -> Self {
        Self { time, sequence: u64::MAX }
    }
}

/// An agent's trust score at some time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TrustScore {
    pub(super) score: f64,
    pub(super) entry: Option<EntryId>,
}

impl TrustScore {
    /// A score, on whatever scale the source uses.
    pub fn new(score: f64) -> Self {
        Self { score, entry: None }
    }

    /// The score that a `trust_score_updated` entry states.
    pub(crate) fn of_update(entry: &AuditEntry) -> Option<Self> {
        Some(Self::new(entry.data().get("score")?.as_f64()?).with_entry(entry.entry_id()))
    }

    /// Names the entry that the score rests on.
    #[must_use]
    pub fn with_entry(self, entry: EntryId) -> Self {
        Self { entry: Some(entry), ..self }
    }

    /// The score.
    pub fn score(self) -> f64 {
        self.score
    }
}

/// What one rule said.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PolicyEvaluation {
    pub(super) rule_name: String,
    pub(super) decision: String,
}

impl PolicyEvaluation {
    /// `decision` is a word such as `allow`, `alert` or `deny`, or empty if the rule did not apply.
    pub fn new(rule_name: impl Into<String>, decision: impl Into<String>) -> Self {
        Self { rule_name: rule_name.into(), decision: decision.into() }
    }
}

/// One span of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceSpan {
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
}

impl TraceSpan {
    /// A span that ran from `start` to `end`.
    pub fn new(start: impl Into<Timestamp>, end: impl Into<Timestamp>) -> Self {
        Self { start: start.into(), end: end.into() }
    }
}

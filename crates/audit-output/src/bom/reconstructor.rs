//! The ways to ask for a BOM.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use audit_core::{AuditEntry, EventType, Field, Timestamp};
use audit_store::{Error, ErrorKind, Result};

use super::assemble::Assembly;
use super::evidence::field;
use super::pairing::{self, Search};
use super::sources::*;
use super::{BOMSource, DecisionBOM};

const TREND_SPAN: Duration = Duration::from_secs(60);

/// Rebuilds decisions on demand from up to four sources.
/// `AuditLog::reconstructor` gives one that needs no set-up.
#[derive(Clone, Default)]
#[must_use]
pub struct DecisionBOMReconstructor {
    audit: Option<Arc<dyn AuditSource>>,
    trust: Option<Arc<dyn TrustSource>>,
    policy: Option<Arc<dyn PolicySource>>,
    trace: Option<Arc<dyn TraceSource>>,
    window: Option<Duration>,
}

impl DecisionBOMReconstructor {
    /// How far either side of a time to look, unless [`window`](Self::window) is set.
    pub const DEFAULT_WINDOW: Duration = pairing::WINDOW;

    /// A reconstructor with no source.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Sets or replaces the source of entries.
        audit_source(source: impl AuditSource + 'static) => audit = Some(Arc::new(source));
        /// Sets or replaces the source of trust scores.
        trust_source(source: impl TrustSource + 'static) => trust = Some(Arc::new(source));
        /// Adds to what the entries say of policy.
        policy_source(source: impl PolicySource + 'static) => policy = Some(Arc::new(source));
        /// Adds to what the entries say of timing.
        trace_source(source: impl TraceSource + 'static) => trace = Some(Arc::new(source));
        /// How far either side of a time to look.
        window(window: Duration) => window = Some(window);
    }

    /// The sources that are set.
    pub fn available_sources(&self) -> Vec<BOMSource> {
        let sources = [
            self.audit.as_ref().map(|_| BOMSource::Audit),
            self.trust.as_ref().map(|_| BOMSource::Trust),
            self.policy.as_ref().map(|_| BOMSource::Policy),
            self.trace.as_ref().map(|_| BOMSource::Trace),
        ];
        sources.into_iter().flatten().collect()
    }

    /// The decision of a trace. `None` if no source knows the trace.
    pub fn reconstruct(&self, trace_id: &str) -> Result<Option<DecisionBOM>> {
        let entries = self.ask_audit(|audit| audit.query_by_trace(trace_id))?;
        Ok(self.of_trace(trace_id, entries))
    }

    /// The same, from entries that the caller has read.
    pub(crate) fn of_trace(&self, trace_id: &str, entries: Vec<AuditEntry>) -> Option<DecisionBOM> {
        Some(self.assemble(Some(trace_id), entries, None)).filter(|bom| !bom.fields.is_empty())
    }

    /// The decision that an entry is part of: that of its trace, if it has one.
    ///
    /// Otherwise an approval and the next entry for the same agent and action count as one
    /// decision if they share a rule, a resource or arguments, and nothing about them disagrees.
    pub fn reconstruct_entry(&self, entry: &AuditEntry) -> Result<DecisionBOM> {
        if let Some(trace_id) = field(entry, Field::TraceId) {
            let alone = || self.assemble(Some(&trace_id), vec![entry.clone()], None);
            let mut bom = self.reconstruct(&trace_id)?.unwrap_or_else(alone);
            if bom.action_requested() != Some(entry.action()) {
                let (id, action) = (entry.entry_id(), entry.action());
                let notice =
                    format!("this is the decision of the whole trace; {id} itself is for {action}");
                bom.notices.insert(0, notice);
            }
            return Ok(bom);
        }
        let (mut search, time) = (Search::new(entry), entry.timestamp());
        self.visit(entry.agent_did(), time, time, |other| search.see(other))?;
        Ok(self.assemble(None, search.finish(), Some(entry)))
    }

    /// The decision of an agent that is nearest to `time`, within the window.
    pub fn reconstruct_at(&self, agent_id: &str, time: Timestamp) -> Result<Option<DecisionBOM>> {
        let rank = |entry: &AuditEntry| {
            use EventType::{AgentRegistered, AgentVerified, TrustScoreUpdated};
            let is_upkeep =
                [TrustScoreUpdated, AgentRegistered, AgentVerified].contains(&entry.event_type());
            (is_upkeep, entry.timestamp().unix_micros().abs_diff(time.unix_micros()))
        };
        let (mut nearest, mut seen) = (None::<AuditEntry>, 0_usize);
        self.visit(agent_id, time, time, |entry| {
            seen += 1;
            if nearest.as_ref().is_none_or(|best| rank(&entry) <= rank(best)) {
                nearest = Some(entry);
            }
        })?;
        let Some(nearest) = nearest else { return Ok(None) };
        let mut bom = self.reconstruct_entry(&nearest)?;
        let (start, end) = self.widen(time, time);
        let was_seen =
            |e: &&AuditEntry| e.agent_did() == agent_id && (start..=end).contains(&e.timestamp());
        if let others @ 1.. = seen.saturating_sub(bom.entries.iter().filter(was_seen).count()) {
            bom.notices.push(format!(
                "this is the nearest decision; other entries of the agent near that time: {others}"
            ));
        }
        Ok(Some(bom))
    }

    /// An agent's decisions from `start` to `end`, oldest first: one for each trace that it took
    /// part in, and one for each of its entries that has no trace.
    pub fn reconstruct_batch(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Timestamp,
    ) -> Result<Vec<DecisionBOM>> {
        let (mut boms, mut traces, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        let mut by_action = HashMap::<String, Vec<AuditEntry>>::new();
        let is_wanted = |entry: &AuditEntry| (start..=end).contains(&entry.timestamp());
        self.visit(agent_id, start, end, |entry| match field(&entry, Field::TraceId) {
            Some(id) if is_wanted(&entry) && seen.insert(id.to_string()) => {
                traces.push(id.to_string())
            }
            Some(_) => {}
            None => by_action.entry(entry.action().to_owned()).or_default().push(entry),
        })?;
        for trace_id in traces {
            boms.extend(self.reconstruct(&trace_id)?);
        }
        for entries in by_action.values() {
            for (position, entry) in entries.iter().enumerate().filter(|it| is_wanted(it.1)) {
                let (mut search, (from, to)) =
                    (Search::new(entry), self.widen(entry.timestamp(), entry.timestamp()));
                let near = entries.iter().skip(position.saturating_sub(2)).take(4);
                near.filter(|other| (from..=to).contains(&other.timestamp()))
                    .for_each(|other| search.see(other.clone()));
                boms.push(self.assemble(None, search.finish(), Some(entry)));
            }
        }
        let deciding = |bom: &DecisionBOM| {
            let id = bom.field("action_type").and_then(|field| field.entries.first().copied());
            bom.entries.iter().find(|entry| Some(entry.entry_id()) == id).map(Moment::of)
        };
        boms.sort_by_cached_key(deciding);
        Ok(boms)
    }

    fn assemble(
        &self,
        trace_id: Option<&str>,
        entries: Vec<AuditEntry>,
        subject: Option<&AuditEntry>,
    ) -> DecisionBOM {
        let mut assembly = Assembly::new(&entries, subject.map(AuditEntry::entry_id));
        let (agent_id, deciding) = (entries.first().map(AuditEntry::agent_did), assembly.deciding);
        let (moment, mut failures) = (deciding.map(Moment::of), Failures::default());
        assembly.add_entries();
        if let (Some(trust), Some((agent_id, moment))) = (&self.trust, agent_id.zip(moment)) {
            let since = shifted(moment.time(), TREND_SPAN, -1);
            let score = failures.of(BOMSource::Trust, trust.get_score_at(agent_id, moment));
            let history =
                failures.of(BOMSource::Trust, trust.get_score_history(agent_id, since, moment));
            assembly.add_trust(score, &history);
        }
        let (mut evaluations, mut spans) = (Vec::new(), Vec::new());
        if let Some((policy, trace_id)) = self.policy.as_ref().zip(trace_id) {
            evaluations = failures.of(BOMSource::Policy, policy.get_evaluations(trace_id));
        }
        assembly.add_rulings(&evaluations);
        if let Some((policy, moment)) = self.policy.as_ref().zip(moment) {
            let active = policy.get_active_policies_at(moment.time());
            assembly.add_active_policies(&failures.of(BOMSource::Policy, active));
        }
        if let Some((trace, trace_id)) = self.trace.as_ref().zip(trace_id) {
            spans = failures.of(BOMSource::Trace, trace.get_spans(trace_id));
        }
        assembly.add_timing(trace_id, &spans);

        failures.0.extend(assembly.caveats());
        let fields = assembly.fields;
        let sources: BTreeSet<_> = fields.iter().map(|field| field.source).collect();
        let outcome = fields.iter().find(|field| field.name == "decision_outcome");
        let required = DecisionBOM::REQUIRED_FIELDS;
        let is_missing = |name: &&str| fields.iter().all(|field| field.name != *name);
        let missing_fields = Vec::from_iter(required.iter().copied().filter(is_missing));
        let known = required.len() - missing_fields.len();
        let untraced = subject.map(|entry| format!("{}@{}", entry.agent_did(), entry.timestamp()));
        DecisionBOM {
            decision_id: trace_id.map(String::from).or(untraced).unwrap_or_default(),
            timestamp: moment.map(Moment::time),
            agent_id: agent_id.map(String::from),
            action_requested: deciding.map(|entry| entry.action().to_owned()),
            outcome: outcome.and_then(|field| field.value().as_str()).map(String::from),
            fields,
            reconstructed_at: Timestamp::now(),
            sources_queried: Vec::from_iter(sources),
            completeness_score: known as f64 / required.len() as f64,
            missing_fields,
            entries,
            notices: failures.0,
        }
    }

    /// Shows `visit` an agent's entries in the range and the window either side of it.
    fn visit(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Timestamp,
        mut visit: impl FnMut(AuditEntry),
    ) -> Result<()> {
        let (start, end) = self.widen(start, end);
        self.ask_audit(|audit| audit.visit_by_agent(agent_id, start, end, &mut visit))
    }

    fn widen(&self, start: Timestamp, end: Timestamp) -> (Timestamp, Timestamp) {
        let window = self.window.unwrap_or(Self::DEFAULT_WINDOW);
        (shifted(start, window, -1), shifted(end, window, 1))
    }

    fn ask_audit<T: Default>(&self, ask: impl FnOnce(&dyn AuditSource) -> Answer<T>) -> Result<T> {
        let answer = self.audit.as_deref().map(ask).transpose().map(Option::unwrap_or_default);
        answer.map_err(|error| match error.downcast::<Error>() {
            Ok(ours) => *ours,
            Err(other) => Error::caused_by(ErrorKind::Io, "the audit source failed", other),
        })
    }
}

#[derive(Default)]
struct Failures(Vec<String>);

impl Failures {
    fn of<T: Default>(&mut self, source: BOMSource, answer: Answer<T>) -> T {
        answer.unwrap_or_else(|error| {
            self.0.push(format!("the {source} source failed: {error}"));
            self.0.dedup();
            T::default()
        })
    }
}

fn shifted(time: Timestamp, span: Duration, sign: i64) -> Timestamp {
    let micros = i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
    Timestamp::from_unix_micros(time.unix_micros().saturating_add(sign * micros))
}

impl fmt::Debug for DecisionBOMReconstructor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("DecisionBOMReconstructor").field(&self.available_sources()).finish()
    }
}

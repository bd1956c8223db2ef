//! The governance event processor beside the toolkit's, each with a sink that does nothing.

use agent_audit::SinkError;
use agent_audit::events::{
    GovernanceEvent, GovernanceEventKind, GovernanceEventProcessor, GovernanceEventSink,
    SinkExportResult,
};

use crate::harness::{Bench, Result, Target, printed_number, report, rounds, seconds};

const EVENTS: usize = 2_000_000;
const TOOLKIT_EVENTS: usize = 100_000;
/// For both. The default of 1,024 lasts a busy producer less than one turn of the scheduler.
const QUEUE: usize = 65_536;

struct NullSink;

impl GovernanceEventSink for NullSink {
    fn emit(&self, _: &[GovernanceEvent]) -> std::result::Result<SinkExportResult, SinkError> {
        Ok(SinkExportResult::Success)
    }
}

pub fn run(bench: &Bench) -> Result {
    let [submit, ours, toolkit] = rounds(5, || {
        let mut peer = bench.peer("toolkit_processor.py")?;
        let toolkit = printed_number(peer.args([TOOLKIT_EVENTS, QUEUE].map(|n| n.to_string())))?;
        Ok([nanoseconds_a_submit()?, events_a_second()?, toolkit])
    })?;
    report("Processor: one submit, ns", &submit, Target::AtMost(300.0));
    report("Processor: events built and delivered a second", &ours, Target::None);
    report("Processor: times the toolkit's rate", &ours.over(&toolkit), Target::AtLeast(20.0));
    Ok(())
}

fn nanoseconds_a_submit() -> Result<f64> {
    let (processor, events) = (start()?, (0..EVENTS / 4).map(event).collect::<Vec<_>>());
    let count = events.len();
    let mut events = events.into_iter();
    let took = seconds(|| {
        events.by_ref().for_each(|event| processor.on_event(event));
        Ok(())
    })?;
    Ok(took * 1e9 / count as f64)
}

fn events_a_second() -> Result<f64> {
    let processor = start()?;
    let took = seconds(|| {
        (0..EVENTS).for_each(|number| processor.on_event(event(number)));
        Ok(processor.force_flush(GovernanceEventProcessor::FLUSH_TIMEOUT)?)
    })?;
    match processor.counts() {
        counts if counts.delivered() == EVENTS as u64 => Ok(EVENTS as f64 / took),
        counts => Err(format!("the processor did not keep up: {counts}").into()),
    }
}

fn start() -> Result<GovernanceEventProcessor> {
    let processor = GovernanceEventProcessor::builder().max_queue_size(QUEUE).build()?;
    processor.add_sink(NullSink)?;
    Ok(processor)
}

fn event(number: usize) -> GovernanceEvent {
    GovernanceEvent::new(GovernanceEventKind::PolicyCheck)
        .with_agent_id("crm-agent")
        .with_action("search_documents")
        .with_decision("allow")
        .with_reason("no rule matched")
        .with_latency_ms(number as f64)
}

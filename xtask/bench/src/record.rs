//! `record` of a million events, beside the toolkit, SQLite and the bare disk.

use crate::events;
use crate::harness::{Bench, Result, Target, printed_number, report, rounds};

const EVENTS: usize = 1_000_000;
/// The toolkit would take minutes over them all, and only gets slower as it goes.
const TOOLKIT_EVENTS: usize = 20_000;

pub fn run(bench: &Bench) -> Result {
    events::write(&bench.path("events"), EVENTS)?;
    let [ours, toolkit, sqlite, disk] = rounds(5, || {
        let ours = bench.cost("record log events")?.seconds;
        bench.require_entries("log", EVENTS)?;
        let count = TOOLKIT_EVENTS.to_string();
        let toolkit = printed_number(bench.peer("toolkit_log.py")?.args(["events", &count]))?;
        let sqlite = printed_number(bench.peer("sqlite_log.py")?.arg("log/entries"))?;
        let disk = bench.copy_durably("log")?;
        bench.remove_log("log")?;
        let rate = |seconds| EVENTS as f64 / seconds;
        Ok([rate(ours), TOOLKIT_EVENTS as f64 / toolkit, rate(sqlite), rate(disk)])
    })?;
    report("`record`: events a second", &ours, Target::None);
    report("`record`: times the toolkit's rate", &ours.over(&toolkit), Target::AtLeast(80.0));
    report("`record`: times SQLite's rate", &ours.over(&sqlite), Target::AtLeast(5.0));
    report("`record`: times the bare disk's rate", &ours.over(&disk), Target::None);
    report("The toolkit: events a second", &toolkit, Target::None);
    report("SQLite: events a second", &sqlite, Target::None);
    Ok(())
}

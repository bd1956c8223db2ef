//! The collector on PostgreSQL, beside `COPY` of the rows that it wrote into the same table.

use scratch_postgres::Server as Database;

use crate::collector::Server;
use crate::harness::{Bench, Result, Target, printed, report, rounds, seconds};

const EVENTS: usize = 300_000;
const SINGLE_EVENTS: usize = 50_000;

pub fn run(bench: &Bench) -> Result {
    let database = Database::new();
    // Otherwise a checkpoint of the server's falls on one side of the ratio.
    database.sql("ALTER SYSTEM SET max_wal_size = '4GB'");
    database.sql("SELECT pg_reload_conf()");
    let mut round = 0;
    let [rate, copy_rate, single_rate, p99, peak] = rounds(3, || {
        round += 1;
        let log = format!("{} --key-file {round}.key", database.url());
        database.sql("CHECKPOINT");
        let server = Server::start(bench, &log)?;
        let (batched, rows) = (server.load(EVENTS, 100)?, bench.path("rows"));
        let copy = |direction| {
            let line =
                format!("\\copy agent_audit.entries {direction} '{}' binary", rows.display());
            printed(database.psql("owner").args(["-c", &line])).map(drop)
        };
        copy("to")?;
        let (single, peak) = (server.load(SINGLE_EVENTS, 1)?, server.peak_megabytes()?);
        drop(server);
        database.sql("TRUNCATE agent_audit.entries");
        database.sql("CHECKPOINT");
        let copy_rate = EVENTS as f64 / seconds(|| copy("from"))?;
        database.sql("DROP SCHEMA agent_audit CASCADE");
        Ok([batched.events_a_second, copy_rate, single.events_a_second, single.p99_ms, peak])
    })?;
    let work = |what| format!("Collector on PostgreSQL: {what}");
    report(&work("events a second in batches of 100"), &rate, Target::None);
    report(&work("times the rate of `COPY`"), &rate.over(&copy_rate), Target::AtLeast(0.5));
    report(&work("single-event requests a second"), &single_rate, Target::None);
    report(&work("their p99, ms"), &p99, Target::None);
    report(&work("peak MB"), &peak, Target::AtMost(200.0));
    Ok(())
}

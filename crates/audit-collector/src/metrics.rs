//! Counts for `/metrics`, in Prometheus's text format. No label holds anything that a client sent.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use hyper::StatusCode;

use crate::limits::Pools;
use crate::lock;

const PREFIX: &str = "agent_audit_collector";
const BUCKET_SECONDS: [f64; 10] = [0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2.5, 10.0];

#[derive(Default)]
pub struct Metrics {
    routes: Mutex<BTreeMap<&'static str, RouteCounts>>,
    pub recorded: AtomicUsize,
    pub repeated: AtomicUsize,
    pub refused: AtomicUsize,
    pub connections: AtomicUsize,
    pub rejected: AtomicUsize,
}

#[derive(Clone, Default)]
struct RouteCounts {
    by_status: BTreeMap<u16, u64>,
    within: [u64; BUCKET_SECONDS.len()],
    seconds: f64,
}

impl Metrics {
    pub fn count_request(&self, route: &'static str, status: StatusCode, took: Duration) {
        let (mut routes, seconds) = (lock(&self.routes), took.as_secs_f64());
        let counts = routes.entry(route).or_default();
        *counts.by_status.entry(status.as_u16()).or_default() += 1;
        counts.seconds += seconds;
        for (count, bound) in counts.within.iter_mut().zip(BUCKET_SECONDS) {
            *count += u64::from(seconds <= bound);
        }
    }

    pub fn write(&self, pools: &Pools, out: &mut String) -> fmt::Result {
        let name = declare(out, "events_total", "counter", "Events, by what became of them.")?;
        for (result, count) in
            [("recorded", &self.recorded), ("repeated", &self.repeated), ("refused", &self.refused)]
        {
            writeln!(out, "{name}{{result=\"{result}\"}} {}", count.load(Relaxed))?;
        }
        let name = declare(out, "connections", "gauge", "Open connections.")?;
        writeln!(out, "{name} {}", self.connections.load(Relaxed))?;
        let name = declare(out, "turned_away_total", "counter", "Connections past the limit.")?;
        writeln!(out, "{name} {}", self.rejected.load(Relaxed))?;
        let name = declare(out, "in_flight_bytes", "gauge", "Bytes reserved for large bodies.")?;
        writeln!(out, "{name} {}", pools.received_bytes.in_use() + pools.inflated_bytes.in_use())?;

        let routes = lock(&self.routes).clone();
        let name = declare(out, "requests_total", "counter", "Requests that were answered.")?;
        for (route, counts) in &routes {
            for (status, count) in &counts.by_status {
                writeln!(out, "{name}{{route=\"{route}\",status=\"{status}\"}} {count}")?;
            }
        }
        let name = declare(out, "request_seconds", "histogram", "From a request to its reply.")?;
        for (route, counts) in &routes {
            let (label, all) =
                (format!("route=\"{route}\""), counts.by_status.values().sum::<u64>());
            for (bound, count) in BUCKET_SECONDS.iter().zip(counts.within) {
                writeln!(out, "{name}_bucket{{{label},le=\"{bound}\"}} {count}")?;
            }
            writeln!(out, "{name}_bucket{{{label},le=\"+Inf\"}} {all}")?;
            writeln!(out, "{name}_sum{{{label}}} {}", counts.seconds)?;
            writeln!(out, "{name}_count{{{label}}} {all}")?;
        }
        Ok(())
    }
}

fn declare(out: &mut String, name: &str, kind: &str, help: &str) -> Result<String, fmt::Error> {
    let name = format!("{PREFIX}_{name}");
    writeln!(out, "# HELP {name} {help}\n# TYPE {name} {kind}").map(|()| name)
}

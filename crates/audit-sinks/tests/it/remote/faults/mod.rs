//! One suite for every HTTP sink, against a server that misbehaves.

mod outages;
mod security;
mod sizes;

use audit_core::AuditEntry;
use audit_sinks::delivery::{Delivery, Destination, Obstacle, ObstacleKind};
use audit_sinks::remote::{self, Endpoint, RemoteSink, SettingsError};

use super::support::{Reply, Request, Server, records};
use crate::support::entries;

#[derive(Clone, Copy)]
struct Sink {
    name: &'static str,
    try_open: fn(Endpoint) -> Result<RemoteSink, SettingsError>,
    /// The reply that says that everything was taken.
    success: fn(&Request) -> Reply,
}

const SINKS: &[Sink] = &[
    #[cfg(feature = "collector")]
    Sink {
        name: "collector",
        try_open: |it| remote::Collector::new(it).open(),
        success: super::collector::receipts,
    },
    #[cfg(feature = "elastic")]
    Sink {
        name: "elastic",
        try_open: |endpoint| remote::Elastic::new(endpoint).open(),
        success: |_| Reply::new(200, r#"{"errors":false}"#),
    },
    #[cfg(feature = "otlp")]
    Sink {
        name: "otlp",
        try_open: |it| remote::Otlp::new(it).open(),
        success: |_| Reply::new(200, ""),
    },
    #[cfg(feature = "sentinel")]
    Sink {
        name: "sentinel",
        try_open: |it| remote::Sentinel::new(it).rule("dcr-1").stream("Custom-Audit").open(),
        success: |_| Reply::new(204, ""),
    },
    #[cfg(feature = "splunk")]
    Sink {
        name: "splunk",
        try_open: |endpoint| remote::Splunk::new(endpoint).open(),
        success: |_| Reply::new(200, r#"{"text":"Success","code":0}"#),
    },
    #[cfg(feature = "webhook")]
    Sink {
        name: "webhook",
        try_open: |it| remote::Webhook::new(it).open(),
        success: |_| Reply::new(202, ""),
    },
];

/// A failing test's output ends with the name of the sink that failed.
fn sinks() -> impl Iterator<Item = Sink> {
    SINKS.iter().copied().inspect(|sink| println!("{}", sink.name))
}

impl Sink {
    fn open(self, endpoint: Endpoint) -> RemoteSink {
        (self.try_open)(endpoint).unwrap()
    }

    fn to(self, server: &Server) -> RemoteSink {
        self.open(Endpoint::new(&server.url))
    }

    fn accept(self) -> Reply {
        Reply::Made(self.success)
    }
}

/// The sequences of those `entries` whose hash is in each request, request by request.
fn carried<'a>(
    requests: impl IntoIterator<Item = &'a Request>,
    entries: &[AuditEntry],
) -> Vec<u64> {
    let within = |text: String| {
        entries.iter().filter(move |entry| text.contains(&entry.entry_hash().to_string()))
    };
    requests.into_iter().map(Request::text).flat_map(within).map(AuditEntry::sequence).collect()
}

fn offer(sink: &RemoteSink) -> Delivery {
    sink.deliver(&records(&entries(0..3)))
}

/// Requires that `sink` settles nothing, for a reason of this kind.
#[track_caller]
fn held(sink: &RemoteSink, kind: ObstacleKind) -> Obstacle {
    let delivery = offer(sink);
    let found = (delivery.settled(), delivery.obstacle().map(Obstacle::kind));
    assert_eq!(found, (0, Some(kind)), "{delivery:?}");
    delivery.obstacle().unwrap().clone()
}

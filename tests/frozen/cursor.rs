//! A cursor is found by a hash of its destination, so a new spelling of that would send all again.

use std::sync::mpsc::{self, Sender};

use agent_audit::AuditLog;
use agent_audit::forward::{Delivery, Destination, Record};
use agent_audit::sinks::remote::{Endpoint, RemoteSink, Webhook};

use super::{ENTRIES, ODD_EVENTS, thawed};

/// Has the name of the webhook that the cursor was made for, and connects to nothing.
struct StandIn(RemoteSink, Sender<u64>);

impl Destination for StandIn {
    fn deliver(&self, records: &[Record<'_>]) -> Delivery {
        for record in records {
            if let Record::Entry(entry) = record {
                self.1.send(entry.sequence()).expect("the test is listening");
            }
        }
        Delivery::taken(records.len())
    }

    fn label(&self) -> String {
        self.0.label()
    }

    fn identity(&self) -> String {
        self.0.identity()
    }
}

#[test]
fn forwarding_goes_on_from_the_cursor() {
    let (sandbox, (sender, sent)) = (thawed(), mpsc::channel());
    let webhook = Webhook::new(Endpoint::new("http://127.0.0.1:18446/audit")).open().unwrap();
    let log = AuditLog::builder().directory(sandbox.path("audit")).open_read_only().unwrap();
    let mut forwarder = log.forwarder(StandIn(webhook, sender)).open().unwrap();
    forwarder.resend_refused().unwrap();
    assert_eq!(Vec::from_iter(sent.try_iter()), [1]);
    forwarder.catch_up().unwrap();
    assert_eq!(Vec::from_iter(sent.try_iter()), Vec::from_iter(ODD_EVENTS as u64..ENTRIES as u64));
}

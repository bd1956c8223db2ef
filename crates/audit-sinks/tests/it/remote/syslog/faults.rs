use std::time::Duration;

use audit_core::{AuditEntry, AuditSink};
use audit_sinks::delivery::{Destination, ObstacleKind};

use super::receiver::{Conduct, Receiver};
use super::{body, records, syslog};
use crate::support::entries;

fn sequences(receiver: &Receiver, count: usize) -> Vec<u64> {
    let sequence = |message: &String| AuditEntry::from_json(body(message)).unwrap().sequence();
    receiver.take(count).iter().map(sequence).collect()
}

#[test]
fn nothing_is_settled_until_a_close_is_answered() {
    let entries = entries(0..3);
    for (conduct, kind) in [
        (Conduct::HangsUp, ObstacleKind::Unavailable),
        (Conduct::Dies, ObstacleKind::Unavailable),
        (Conduct::SpeaksHttp, ObstacleKind::Settings),
    ] {
        // Often, because the receiver's close races with ours.
        let receiver = Receiver::new(&[[conduct; 200].as_slice(), &[Conduct::Sound]].concat());
        let sink = syslog(receiver.endpoint()).open().unwrap();
        for _ in 0..200 {
            let delivery = sink.deliver(&records(&entries));
            let found = (delivery.settled(), delivery.obstacle().map(|it| it.kind()));
            assert_eq!(found, (0, Some(kind)), "{conduct:?}");
        }
        assert_eq!(sink.deliver(&records(&entries)).settled(), 3);
        assert_eq!(sequences(&receiver, 3), [0, 1, 2]);
    }
}

#[test]
fn a_receiver_that_hangs_ends_in_a_timeout() {
    let receiver = Receiver::new(&[Conduct::Hangs]);
    let sink = syslog(receiver.endpoint().timeout(Duration::from_millis(200))).open().unwrap();
    for count in [1, 5000] {
        let delivery = sink.deliver(&records(&entries(0..count)));
        assert_eq!(delivery.settled(), 0);
        assert!(delivery.obstacle().unwrap().to_string().starts_with("it timed out"));
    }
}

#[test]
fn a_break_in_a_backlog_settles_only_what_came_before_it() {
    let receiver = Receiver::new(&[Conduct::Sound, Conduct::Dies]);
    let delivery = syslog(receiver.endpoint()).open().unwrap().deliver(&records(&entries(0..8000)));
    let settled = delivery.settled();
    assert!((1..8000).contains(&settled) && delivery.obstacle().is_some());
    assert_eq!(sequences(&receiver, settled), Vec::from_iter(0..settled as u64));
}

#[test]
fn an_attached_sink_keeps_its_connection_and_repeats_its_last_batch_after_a_restart() {
    let (entries, receiver) = (entries(0..4), Receiver::working());
    let sink = syslog(receiver.endpoint()).open().unwrap();
    sink.write(&entries[0]).unwrap();
    sink.write_batch(&entries[1..3]).unwrap();
    assert_eq!((sequences(&receiver, 3), receiver.connections()), (vec![0, 1, 2], 1));

    receiver.restart();
    sink.write(&entries[3]).unwrap();
    sink.flush().unwrap();
    assert_eq!(sequences(&receiver, 3), [1, 2, 3]);
    drop(sink);
    assert_eq!(receiver.connections(), 3);
}

#[test]
fn a_flush_fails_until_the_last_batch_has_arrived() {
    let receiver = Receiver::new(&[Conduct::Dies, Conduct::Dies, Conduct::Sound]);
    let sink = syslog(receiver.endpoint()).open().unwrap();
    sink.write_batch(&entries(0..2)).unwrap();
    assert!(sink.flush().unwrap_err().to_string().contains("may lack the last records"));
    sink.flush().unwrap();
    assert_eq!(sequences(&receiver, 2), [0, 1]);
}

#[test]
fn dropping_a_sink_makes_sure_of_its_last_batch() {
    let receiver = Receiver::new(&[Conduct::Dies, Conduct::Sound]);
    syslog(receiver.endpoint()).open().unwrap().write_batch(&entries(0..2)).unwrap();
    assert_eq!(sequences(&receiver, 2), [0, 1]);
}

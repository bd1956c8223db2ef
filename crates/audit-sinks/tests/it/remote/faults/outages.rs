use std::time::{Duration, SystemTime};

use audit_core::AuditSink;
use audit_sinks::delivery::ObstacleKind::{Settings, Unavailable};
use audit_sinks::delivery::{Delivery, Destination};
use audit_sinks::remote::Endpoint;
use governance_events::GovernanceEventSink;

use super::{carried, held, offer, sinks};
use crate::remote::support::{Reply, Samples, Server, records};
use crate::support::entries;

#[test]
fn a_passing_fault_holds_the_records_until_it_is_over() {
    let cut_off = b"HTTP/1.1 200 OK\r\ncontent-length: 50\r\n\r\n{".to_vec();
    let endless = Reply::new(200, vec![b' '; 5 << 20]);
    let mut faults = Vec::from([408, 429, 500, 502, 503].map(|status| Reply::new(status, "")));
    faults.extend([Reply::Drop(vec![]), Reply::Drop(cut_off), Reply::Drop(b"SSH-2.0\r\n".into())]);
    faults.push(endless);
    for sink in sinks() {
        for fault in &faults {
            let server = Server::answering([fault.clone(), sink.accept()]);
            let open = sink.to(&server);
            held(&open, Unavailable);
            assert_eq!(offer(&open), Delivery::taken(3));
            assert_eq!(carried(&server.requests()[1..], &entries(0..3)), [0, 1, 2]);
        }
    }
}

#[test]
fn a_silent_server_is_given_up_on() {
    for sink in sinks() {
        let server = Server::answering([Reply::Hang]);
        let endpoint = Endpoint::new(&server.url).timeout(Duration::from_millis(100));
        held(&sink.open(endpoint), Unavailable);
    }
}

#[test]
fn retry_after_is_read_as_seconds_or_as_a_date() {
    let hour = Duration::from_secs(3600);
    for sink in sinks() {
        let date = httpdate::fmt_http_date(SystemTime::now() + hour);
        let busy = |status, after| Reply::new(status, "").header("retry-after", after);
        let server = Server::answering([busy(429, "7"), busy(503, &date), busy(429, "soon")]);
        let open = sink.to(&server);
        let [seconds, date, other] = [(); 3].map(|()| held(&open, Unavailable).retry_after());
        assert_eq!((seconds, other), (Some(Duration::from_secs(7)), None));
        assert!((hour / 2..=hour).contains(&date.unwrap()));
    }
}

#[test]
fn an_attached_sink_retries_while_it_has_patience() {
    for sink in sinks() {
        let later = Reply::new(429, "").header("retry-after", "600");
        let replies =
            [Reply::new(503, ""), sink.accept(), Reply::Drop(vec![]), sink.accept(), later];
        let server = Server::answering(replies);
        let open = sink.open(Endpoint::new(&server.url).patience(Duration::from_secs(60)));
        open.write_batch(&entries(0..3)).unwrap();
        open.emit(&[Samples::new().event]).unwrap();
        let error = open.write_batch(&entries(0..3)).unwrap_err().to_string();
        assert!(error.contains("did not take 3 of 3") && error.contains("429"), "{error}");
        assert_eq!(server.requests().len(), 5);
    }
}

#[test]
fn a_restart_while_idle_loses_nothing() {
    let entries = entries(0..2);
    for sink in sinks() {
        let server = Server::answering([sink.accept()]);
        let open = sink.to(&server);
        open.write(&entries[0]).unwrap();
        server.restart();
        open.write(&entries[1]).unwrap();
        assert_eq!(carried(&server.requests(), &entries), [0, 1]);
    }
}

#[test]
fn one_bad_record_is_refused_alone() {
    let entries = entries(0..9);
    for sink in sinks() {
        let bad = entries[5].entry_hash().to_string();
        let is_bad = move |text: String| text.contains(&bad);
        let judge = is_bad.clone();
        let server = Server::new(move |request, _| match judge(request.text()) {
            true => Reply::new(400, "unreadable"),
            false => sink.accept(),
        });
        let delivery = sink.to(&server).deliver(&records(&entries));
        assert_eq!((delivery.settled(), delivery.obstacle()), (9, None));
        let [refusal] = delivery.refusals() else { panic!("{delivery:?}") };
        assert_eq!((refusal.records(), refusal.count()), (5..6, 1));
        assert!(refusal.reason().contains("unreadable"), "{refusal:?}");
        let requests = server.requests();
        let taken = requests.iter().filter(|request| !is_bad(request.text()));
        assert_eq!(carried(taken, &entries), [0, 1, 2, 3, 4, 6, 7, 8]);
    }
}

#[test]
fn the_wrong_place_neither_takes_nor_refuses() {
    let page = "\n<!DOCTYPE html><title>Sign in</title>";
    let plain = "Client sent an HTTP request to an HTTPS server.";
    for sink in sinks() {
        for (status, body) in [(200, page), (400, page), (400, plain), (404, ""), (405, "")] {
            let server = Server::answering([Reply::new(status, body)]);
            held(&sink.to(&server), Settings);
            assert_eq!(server.requests().len(), 1);
        }
    }
}

#[test]
fn a_web_page_is_no_receipt_however_it_starts() {
    let xml = "<?xml version=\"1.0\"?>\n<html>";
    for sink in sinks() {
        for page in ["\u{feff}<html>", "<!-- sso -->\n<HTML>", xml, "<script>go()</script>"] {
            held(&sink.to(&Server::answering([Reply::new(200, page)])), Settings);
        }
    }
}

#[test]
fn only_a_webhook_may_answer_as_it_likes() {
    for sink in sinks() {
        for body in ["Please sign in", "<Response><Header/></Response>"] {
            let delivery = offer(&sink.to(&Server::answering([Reply::new(200, body)])));
            assert_eq!(delivery.settled(), if sink.name == "webhook" { 3 } else { 0 }, "{body}");
        }
    }
}

#[test]
fn a_complaint_that_quotes_a_record_cannot_hold_the_rest() {
    let quoting = "bad value: Client sent an HTTP request to an HTTPS server <html>";
    for sink in sinks() {
        let delivery = offer(&sink.to(&Server::answering([Reply::new(400, quoting)])));
        assert_eq!((delivery.settled(), delivery.obstacle()), (3, None));
    }
}

#[test]
fn a_long_search_for_bad_records_returns_along_the_way() {
    let entries = entries(0..64);
    for sink in sinks() {
        let server = Server::new(|_, _| {
            std::thread::sleep(Duration::from_millis(10));
            Reply::new(400, "no")
        });
        let open = sink.open(Endpoint::new(&server.url).timeout(Duration::from_secs(1)));
        assert!((1..64).contains(&open.deliver(&records(&entries)).settled()));
        if sink.name == "webhook" {
            let error = open.write_batch(&entries).unwrap_err().to_string();
            assert!(error.contains("refused 64 of 64"), "{error}");
        }
    }
}

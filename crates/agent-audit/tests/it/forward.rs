//! The forwarder, against a destination that follows a script.

use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use agent_audit::forward::{Delivery, Destination, Forwarder, Obstacle, ObstacleKind, Record};
use agent_audit::{AuditEvent, AuditLog, ErrorKind, ProblemKind, UnverifiedCheckpoint};
use tempfile::TempDir;

type Script = Box<dyn FnMut(&[Record<'_>]) -> Delivery + Send>;

#[derive(Clone)]
struct Scripted {
    name: &'static str,
    script: Arc<Mutex<Script>>,
    taken: Arc<Mutex<(Vec<u64>, Vec<String>)>>,
}

impl Scripted {
    fn new(script: impl FnMut(&[Record<'_>]) -> Delivery + Send + 'static) -> Self {
        Self { name: "siem", script: Arc::new(Mutex::new(Box::new(script))), taken: Arc::default() }
    }

    fn willing() -> Self {
        Self::new(|records| Delivery::taken(records.len()))
    }

    fn refusing(is_refused: fn(u64) -> bool) -> Self {
        Self::new(move |records| {
            records.iter().fold(Delivery::default(), |all, record| match record {
                Record::Entry(entry) if is_refused(entry.sequence()) => {
                    all.then_refused(1, 1, "no")
                }
                _ => all.then(Delivery::taken(1)),
            })
        })
    }

    fn sequences(&self) -> Vec<u64> {
        self.taken.lock().unwrap().0.clone()
    }

    fn checkpoints(&self) -> Vec<String> {
        self.taken.lock().unwrap().1.clone()
    }
}

impl Destination for Scripted {
    fn deliver(&self, records: &[Record<'_>]) -> Delivery {
        let delivery = self.script.lock().unwrap()(records);
        let is_refused = |at| delivery.refusals().iter().any(|it| it.records().contains(&at));
        let mut taken = self.taken.lock().unwrap();
        for (_, record) in
            records.iter().take(delivery.settled()).enumerate().filter(|(at, _)| !is_refused(*at))
        {
            match record {
                Record::Entry(entry) => taken.0.push(entry.sequence()),
                Record::Checkpoint(checkpoint) => taken.1.push(checkpoint.text().to_owned()),
                _ => unreachable!("a log has nothing else"),
            }
        }
        delivery
    }

    fn label(&self) -> String {
        self.name.into()
    }
}

struct WithoutCheckpoints(Scripted);

impl Destination for WithoutCheckpoints {
    fn deliver(&self, records: &[Record<'_>]) -> Delivery {
        self.0.deliver(records)
    }

    fn label(&self) -> String {
        self.0.label()
    }

    fn takes_checkpoints(&self) -> bool {
        false
    }
}

#[test]
fn a_destination_that_takes_no_checkpoints_is_offered_none() {
    let (fixture, inner) = (Fixture::new(3), Scripted::willing());
    let mut forwarder = fixture.log.forwarder(WithoutCheckpoints(inner.clone())).open().unwrap();
    assert_eq!([(); 2].map(|()| forwarder.catch_up().unwrap().sent), [3, 0]);
    assert_eq!((inner.sequences(), inner.checkpoints()), (vec![0, 1, 2], vec![]));
}

struct Fixture {
    folder: TempDir,
    log: AuditLog,
}

impl Fixture {
    fn new(count: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let log = AuditLog::open(folder.path().join("audit")).unwrap();
        grow(&log, count);
        Self { folder, log }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn to(&self, destination: &Scripted) -> Forwarder {
        self.log.forwarder(destination.clone()).batch_size(10).open().unwrap()
    }
}

fn grow(log: &AuditLog, count: u64) {
    log.log_batch((0..count).map(|_| AuditEvent::new("tool_invocation", "did:a", "search")))
        .unwrap();
    log.flush().unwrap();
}

fn stopped(kind: ObstacleKind, taken: usize) -> Delivery {
    Delivery::taken(taken).then_stopped(Obstacle::new(kind, "away"))
}

fn listed(forwarder: &Forwarder) -> Vec<u64> {
    forwarder.refused().unwrap().flat_map(|refused| refused.unwrap().sequences()).collect()
}

#[test]
fn each_entry_goes_once_and_then_the_checkpoint() {
    let (fixture, siem) = (Fixture::new(30), Scripted::willing());
    assert_eq!(fixture.to(&siem).catch_up().unwrap().sent, 30);
    assert_eq!(fixture.to(&siem).catch_up().unwrap(), Default::default());
    grow(&fixture.log, 105);
    assert_eq!(fixture.to(&siem).catch_up().unwrap().sent, 105);
    assert_eq!(siem.sequences(), Vec::from_iter(0..135));
    let kept =
        Vec::from_iter(siem.checkpoints().iter().map(|t| UnverifiedCheckpoint::parse(t).unwrap()));
    assert_eq!(Vec::from_iter(kept.iter().map(|it| it.claimed_size())), [30, 135]);
    assert!(fixture.log.verify(Some(&kept[0])).unwrap().is_valid());

    let other = Scripted { name: "another", ..Scripted::willing() };
    assert_eq!(fixture.to(&other).catch_up().unwrap().sent, 135);
}

#[test]
fn any_mix_of_failures_loses_and_repeats_nothing() {
    for seed in 0..20 {
        let (fixture, mut random) = (Fixture::new(70), fastrand::Rng::with_seed(seed));
        let siem = Scripted::new(move |records| {
            let some = random.usize(..records.len());
            match random.u8(..4) {
                0 => stopped(ObstacleKind::Credentials, some),
                1 => Delivery::taken(some + 1),
                2 => Delivery::taken(some).then_refused(1, 1, "no"),
                _ => Delivery::taken(records.len()),
            }
        });
        while !fixture.to(&siem).catch_up().is_ok_and(|run| run == Default::default()) {}
        let mut all = [siem.sequences(), listed(&fixture.to(&siem))].concat();
        assert!(siem.sequences().is_sorted(), "seed {seed}");
        all.sort();
        assert_eq!(all, Vec::from_iter(0..70), "seed {seed}");
        while !listed(&fixture.to(&siem)).is_empty() {
            let _may_be_stopped = fixture.to(&siem).resend_refused();
        }
        let mut all = siem.sequences();
        all.sort();
        assert_eq!((all, siem.checkpoints().len()), (Vec::from_iter(0..70), 1), "seed {seed}");
    }
}

#[test]
fn an_outage_is_retried_until_the_patience_is_over() {
    let (fixture, mut attempts) = (Fixture::new(8), 0);
    let siem = Scripted::new(move |records| {
        attempts += 1;
        if attempts <= 2 {
            stopped(ObstacleKind::Unavailable, 3)
        } else {
            Delivery::taken(records.len())
        }
    });
    let run = fixture.to(&siem).catch_up().unwrap();
    assert_eq!((run.sent, run.retried), (8, 5 + 2));

    grow(&fixture.log, 2);
    let mute = Scripted::new(|_| Delivery::default());
    let impatient = fixture.log.forwarder(mute).patience(Duration::from_millis(50));
    let mut forwarder = impatient.open().unwrap();
    let error = forwarder.catch_up().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Sink);
    assert_eq!(error.cause::<Obstacle>().unwrap().kind(), ObstacleKind::Unavailable);
    assert_eq!(forwarder.position(), 8);
}

#[test]
fn refused_entries_are_listed_and_can_be_sent_again() {
    let fixture = Fixture::new(200);
    let mut forwarder = fixture.to(&Scripted::refusing(|n| n % 50 == 3 || (95..125).contains(&n)));
    let run = forwarder.catch_up().unwrap();
    assert_eq!((run.sent, run.refused), (167, 33));
    let list = forwarder.refused_file().to_owned();
    drop(forwarder);

    // What a crash leaves while the list is added to.
    fs::write(&list, fs::read_to_string(&list).unwrap() + "{\"first_seq").unwrap();
    grow(&fixture.log, 4);
    assert_eq!(fixture.to(&Scripted::refusing(|n| n == 201)).catch_up().unwrap().refused, 1);

    let mut forwarder = fixture.to(&Scripted::refusing(|n| n == 53 || n == 100));
    assert_eq!(forwarder.resend_refused().unwrap().sent, 32);
    assert_eq!((listed(&forwarder), forwarder.position()), (vec![53, 100], 204));
    drop(forwarder);
    assert_eq!(fixture.to(&Scripted::willing()).resend_refused().unwrap().sent, 2);
    assert!(!list.exists());
}

#[test]
fn a_refusal_that_names_no_entry_lists_all_that_it_may_be() {
    let fixture = Fixture::new(6);
    let vague = Scripted::new(|records| Delivery::default().then_refused(2, records.len(), "two"));
    let mut forwarder = fixture.to(&vague);
    let run = forwarder.catch_up().unwrap();
    assert_eq!((run.sent, run.refused, run.checkpoints), (4, 2, 0));
    assert_eq!(listed(&forwarder), Vec::from_iter(0..6));
}

#[test]
fn a_follower_outlasts_bad_credentials_and_sends_what_comes_later() {
    let (fixture, stop) = (Fixture::new(3), Arc::new(AtomicBool::new(false)));
    let (log, done, mut attempts) = (fixture.log.clone(), stop.clone(), 0);
    let siem = Scripted::new(move |records| {
        attempts += 1;
        match attempts {
            1 => return stopped(ObstacleKind::Credentials, 0),
            2 => grow(&log, 2),
            _ => done.store(true, Ordering::Relaxed),
        }
        Delivery::taken(records.len())
    });
    let reader = AuditLog::open_read_only(fixture.path("audit")).unwrap();
    let follower = reader.forwarder(siem.clone()).patience(Duration::ZERO).stop_when(stop);
    let run = follower.open().unwrap().follow().unwrap();
    assert_eq!((run.sent, run.retried, run.checkpoints), (5, 3, 2));
    assert_eq!(siem.sequences(), [0, 1, 2, 3, 4]);
}

#[test]
fn a_cursor_serves_one_forwarder_one_log_and_one_destination() {
    let (fixture, other, siem) = (Fixture::new(3), Fixture::new(5), Scripted::willing());
    let (cursor, link) = (fixture.path("cursor"), fixture.path("link"));
    let open = |log: &AuditLog, to: &Scripted, at| log.forwarder(to.clone()).cursor_file(at).open();
    let mut first = open(&fixture.log, &siem, &cursor).unwrap();
    first.catch_up().unwrap();
    std::os::unix::fs::symlink(&cursor, &link).unwrap();
    let complaint = |log, to, at| open(log, to, at).unwrap_err().to_string();
    assert!(complaint(&fixture.log, &siem, &cursor).contains("in use by another forwarder"));
    assert!(complaint(&fixture.log, &siem, &link).contains("in use by another forwarder"));
    drop(first);
    assert!(complaint(&other.log, &siem, &cursor).contains("belongs to another log"));
    let elsewhere = Scripted { name: "another", ..Scripted::willing() };
    assert!(complaint(&fixture.log, &elsewhere, &cursor).contains("start it at 3"));

    let key = fixture.path("audit.key");
    let secret = fs::read(&key).unwrap();
    assert!(complaint(&fixture.log, &siem, &key).contains("cannot be read as a cursor"));
    assert_eq!(fs::read(&key).unwrap(), secret);

    let beyond = other.log.forwarder(siem.clone()).start_at(6).open().unwrap_err();
    assert!(beyond.to_string().contains("past the end"), "{beyond}");
    let mut late = other.log.forwarder(siem).start_at(4).open().unwrap();
    assert_eq!(late.catch_up().unwrap().sent, 1);
}

#[test]
fn the_cursor_exposes_a_rollback_and_a_rewrite() {
    let fixture = Fixture::new(3);
    let (audit, copy) = (fixture.path("audit"), fixture.path("copy"));
    assert!(
        std::process::Command::new("cp")
            .arg("-r")
            .args([&audit, &copy])
            .status()
            .unwrap()
            .success()
    );
    grow(&fixture.log, 2);
    let (siem, cursor) = (Scripted::willing(), fixture.path("cursor"));
    let open = |log: &AuditLog| log.forwarder(siem.clone()).cursor_file(&cursor).open();
    open(&fixture.log).unwrap().catch_up().unwrap();

    let copy =
        AuditLog::builder().directory(copy).key_file(fixture.path("audit.key")).open().unwrap();
    assert_eq!(open(&copy).unwrap_err().problem().unwrap().kind(), ProblemKind::Rollback);
    grow(&copy, 4);
    assert_eq!(open(&copy).unwrap_err().problem().unwrap().kind(), ProblemKind::Rewritten);

    let mut bare: serde_json::Value = serde_json::from_slice(&fs::read(&cursor).unwrap()).unwrap();
    bare["checkpoint"].take();
    fs::write(&cursor, bare.to_string()).unwrap();
    assert!(open(&copy).unwrap_err().to_string().contains("cannot be read as a cursor"));
    assert_eq!(siem.sequences().len(), 5);
}

#[test]
fn a_list_saved_without_its_last_line_end_loses_no_entry() {
    let fixture = Fixture::new(5);
    let mut forwarder = fixture.to(&Scripted::refusing(|n| n % 2 == 1));
    forwarder.catch_up().unwrap();
    let list = forwarder.refused_file().to_owned();
    drop(forwarder);
    let (lines, siem) = (fs::read_to_string(&list).unwrap(), Scripted::willing());
    fs::write(&list, lines.replace('\n', "\r")).unwrap();
    assert!(fixture.to(&siem).resend_refused().unwrap_err().to_string().contains("line 1"));
    fs::write(&list, lines.trim_end()).unwrap();
    fixture.to(&siem).resend_refused().unwrap();
    assert_eq!(siem.sequences(), [1, 3]);
}

#[test]
fn a_pause_past_the_patience_is_given_as_the_reason_for_stopping() {
    let busy = Obstacle::new(ObstacleKind::Unavailable, "busy");
    let busy = busy.with_retry_after(Some(Duration::from_secs(90)));
    let siem = Scripted::new(move |_| Delivery::default().then_stopped(busy.clone()));
    let error = Fixture::new(1).to(&siem).catch_up().unwrap_err().to_string();
    assert!(error.contains("asks for a pause of 90 s"), "{error}");
}

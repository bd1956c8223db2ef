//! One suite, run against each sink.

use audit_core::{AuditEntry, AuditSink, Field, SinkIntegrity, Timestamp};
use audit_sinks::StdoutAuditSink;
use serde_json::Value;

use crate::support::{Capture, Place, entries, entry, event, full_event};

struct Subject {
    sink: Box<dyn AuditSink>,
    output: Box<dyn Fn() -> String>,
    keeps_a_copy: bool,
}

impl Subject {
    fn file() -> Self {
        let place = Place::new();
        let sink = Box::new(place.open());
        Self { sink, output: Box::new(move || Place::text(&place)), keeps_a_copy: true }
    }

    fn stdout() -> Self {
        let capture = Capture::default();
        let sink = Box::new(StdoutAuditSink::with_writer(capture.clone()));
        Self { sink, output: Box::new(move || capture.text()), keeps_a_copy: false }
    }

    fn lines(&self) -> Vec<Value> {
        (self.output)().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn sequences(&self) -> Vec<u64> {
        self.lines().iter().map(|line| line["sequence"].as_u64().unwrap()).collect()
    }
}

macro_rules! for_each_sink {
    ($($test:ident,)*) => {$(
        mod $test {
            #[test]
            fn file() {
                super::$test(&super::Subject::file());
            }

            #[test]
            fn stdout() {
                super::$test(&super::Subject::stdout());
            }
        }
    )*};
}

for_each_sink! {
    entries_are_out_in_order_when_a_call_returns,
    every_field_is_kept,
    no_text_starts_a_line,
    four_threads_with_large_entries_lose_nothing,
}

fn entries_are_out_in_order_when_a_call_returns(subject: &Subject) {
    subject.sink.write_batch(&[]).unwrap();
    assert_eq!((subject.output)(), "");
    subject.sink.write(&entry(event(), 0)).unwrap();
    assert_eq!(subject.sequences(), [0]);
    subject.sink.write_batch(&entries(1..4)).unwrap();
    assert_eq!(subject.sequences(), [0, 1, 2, 3]);
    subject.sink.close().unwrap();
    assert!((subject.output)().ends_with("}\n"));
}

fn every_field_is_kept(subject: &Subject) {
    let entry = entry(full_event(), 7);
    subject.sink.write(&entry).unwrap();
    let line = &subject.lines()[0];
    let time = |name: &str| line[name].as_str().unwrap().parse::<Timestamp>().unwrap();
    for &field in Field::ALL {
        match field.is_time() {
            true => assert_eq!(time(field.name()).to_string(), entry.get(field).unwrap()),
            false => assert_eq!(line[field.name()], entry.get(field).unwrap()),
        }
    }
    assert_eq!(time("timestamp"), entry.timestamp());
    assert_eq!(line["entry_id"], entry.entry_id().to_string());
    assert_eq!(line["entry_hash"], entry.entry_hash().to_string());
    assert_eq!(line["data"]["note"], "naïve\n😀");
}

fn no_text_starts_a_line(subject: &Subject) {
    let text = "\"}\n{\"action\": \"forged\"}\r\0\\";
    subject.sink.write(&entry(event().resource(text).with(text, text), 0)).unwrap();
    let [line] = &subject.lines()[..] else { panic!("not one line") };
    assert_eq!([&line["resource"], &line["data"][text]], [text, text]);
}

fn four_threads_with_large_entries_lose_nothing(subject: &Subject) {
    let large = |number| entry(event().with("text", "x".repeat(4096)), number);
    let all: Vec<AuditEntry> = (0..100).map(large).collect();
    let sink = &subject.sink;
    std::thread::scope(|scope| {
        for share in all.chunks(25) {
            scope.spawn(move || share.iter().for_each(|entry| sink.write(entry).unwrap()));
        }
    });
    let mut written = subject.sequences();
    written.sort();
    assert!(written.into_iter().eq(0..100));
    let expected = match subject.keeps_a_copy {
        true => SinkIntegrity::Intact(100),
        false => SinkIntegrity::NothingToCheck,
    };
    assert_eq!(sink.verify_integrity().unwrap(), expected);
}

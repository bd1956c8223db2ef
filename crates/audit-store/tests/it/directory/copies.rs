//! Copies that changed on the way without changing a value.

use audit_store::Query;

use super::*;
use crate::support::*;

/// The log is long enough to have an index, whose offsets the change makes wrong.
#[track_caller]
fn check(untidy: impl Fn(&Folder), notice: Option<&str>) {
    let log = Folder::empty();
    let events = (0..450).map(|number| chosen(number).with("text", "é\n").with("ratio", 1.5));
    let events = Vec::from_iter(events);
    let mut entries = append(&log.writer(), events.clone());
    untidy(&log);
    log.assert_valid(450);
    notice.into_iter().for_each(|words| assert_valid_with_notice(&log.auditor(), words));
    assert_eq!(everything(&log.auditor()), entries);

    let writer = log.writer();
    assert_eq!(append(&writer, [events[70].clone()]), [entries[70].clone()]);
    entries.extend(append(&writer, (450..600).map(event)));
    writer.close().unwrap();
    log.assert_valid(600);
    let heard = Heard::new();
    assert_eq!(everything(&log.auditor().observer(heard.clone())), entries);
    assert_eq!((heard.kinds(), log.list("set-aside")), (vec![], vec![]));
}

fn each_segment(change: impl Fn(&str) -> String) -> impl Fn(&Folder) {
    move |log| log.list("entries").iter().for_each(|name| log.write(name, change(&log.read(name))))
}

const PADDINGS: [fn(&str) -> String; 3] = [
    |text| format!("\u{feff}{text}"),
    |text| text.replace('\n', "\r\n"),
    |text| format!("\n{text}\n\n"),
];

#[test]
fn padded_segments_verify_and_take_an_append() {
    PADDINGS.into_iter().for_each(|pad| check(each_segment(pad), Some("changes no value")));
    check(each_segment(|text| text.replace('\n', "\n\n")), Some("changes no value"));
}

#[test]
fn a_padded_checkpoint_or_key_verifies_and_takes_an_append() {
    for name in ["checkpoint", "verifier.key"] {
        for pad in PADDINGS {
            let log = Folder::of(3);
            log.write(name, pad(&log.read(name)));
            log.write("../audit.key", pad(&log.read("../audit.key")));
            assert_valid_with_notice(&log.auditor(), "changes no value");
            log.add(3..4);
            log.assert_valid(4);
        }
    }
}

#[test]
fn reserialised_lines_verify_and_take_an_append() {
    let respell = |line: &str| {
        let value: serde_json::Value = serde_json::from_str(line).unwrap();
        let spaced = serde_json::to_string_pretty(&value).unwrap().replace('\n', "");
        spaced.replace('é', "\\u00e9").replace(": 1.5", ": 15e-1") + "\n"
    };
    check(each_segment(|text| text.lines().map(respell).collect()), Some("re-serialised"));
}

#[test]
fn a_last_line_without_its_line_feed_is_an_entry() {
    check(each_segment(|text| text.trim_end().to_owned()), None);
}

#[test]
fn a_pristine_log_gets_no_notice_of_untidiness() {
    let report = Folder::of(900).auditor().verify(None).unwrap();
    assert_eq!(report.notices().len(), 2, "only the key and the kept checkpoint: {report:?}");
}

#[test]
#[ignore = "needs the shared samples"]
fn the_worked_example_verifies_and_takes_an_append() {
    let sample =
        PathBuf::from(std::env::var("AGENT_AUDIT_SHARED").unwrap()).join("samples/format-1");
    let log = Folder::vacant();
    log.put(&files_in(&sample));
    let (size, kept) = (log.lines(FIRST).len() as u64, log.auditor().checkpoint().unwrap());
    log.assert_valid(size);

    let theirs: serde_json::Value = serde_json::from_str(&log.read("../proof.json")).unwrap();
    let id = theirs["entry"]["entry_id"].as_str().unwrap().parse().unwrap();
    let entry = matches(&log.auditor(), &Query::new().entry_id(id)).remove(0);
    let ours = log.auditor().snapshot().unwrap().prove(entry).unwrap().unwrap();
    assert_eq!(serde_json::to_value(ours).unwrap(), theirs);

    log.add(0..2);
    log.assert_valid(size + 2);
    assert!(log.auditor().verify(Some(&kept.into())).unwrap().is_valid());
}

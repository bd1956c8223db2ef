use std::fs;

use audit_core::{AuditSink, Draft, Field, Hash, SinkIntegrity};
use audit_sinks::{FileAuditSink, FileError, FileNotice, FileProblemKind};

use crate::support::*;

#[test]
fn entries_read_back_as_they_were_written() {
    let provenance = |value| Draft::trusted(event()).unwrap().with_provenance(value).unwrap();
    let deep = (0..98).fold(serde_json::json!(1e20), |inner, _| serde_json::json!([inner]));
    let written = [
        entry(event().with("numbers", [1e20, 1e21, 1e-5]).with("id", u64::MAX), 0),
        entry(full_event().with("agent_audit", "the caller's"), 1),
        seal(&provenance(serde_json::json!({"imported_from": "old.jsonl"})), 2),
        seal(&provenance(deep), 3),
    ];
    let place = Place::holding(&written);
    let read = place.open().read_entries().unwrap();
    assert_eq!(read.len(), written.len());
    for (read, written) in read.iter().zip(&written) {
        assert_eq!(read.data().unwrap().view(), written.data());
        assert_eq!(read.entry_id(), written.entry_id().to_string());
        assert_eq!(read.timestamp().unwrap(), written.timestamp());
        assert_eq!(read.entry_hash(), Some(written.entry_hash()));
        assert_eq!(read.get(Field::ApproverDid).as_deref(), written.approver_did());
        assert_eq!(Some(read.source()), place.text().lines().nth(read.line() as usize - 1));
    }
    assert_eq!(read[1].previous_hash(), read[0].content_hash());
}

#[test]
#[cfg(unix)]
fn files_are_private_even_if_they_were_not() {
    use std::os::unix::fs::PermissionsExt;
    let mode = |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o777;
    let place = Place::holding(&entries(0..1));
    assert_eq!(mode(&place.path), 0o600);
    fs::set_permissions(&place.path, fs::Permissions::from_mode(0o644)).unwrap();
    place.append(b"{");
    place.open().max_file_size(1).write(&entry(event(), 1)).unwrap();
    let modes = fs::read_dir(&place.folder).unwrap().map(|item| mode(&item.unwrap().path()));
    assert_eq!(modes.collect::<Vec<_>>(), [0o600; 3]);
}

#[test]
fn quick_rotation_keeps_all_200_entries_in_order() {
    let place = Place::new();
    let sink = place.open().max_file_size(1500);
    entries(0..100).iter().for_each(|entry| sink.write(entry).unwrap());
    sink.write_batch(&entries(100..200)).unwrap();
    assert!(sequences(&sink).into_iter().eq(0..200));
    let rotated = sink.rotated_files().unwrap();
    assert!(rotated.len() > 50 && rotated.is_sorted());
    for path in rotated {
        assert!((1500..2400).contains(&path.metadata().unwrap().len()));
        verify(&path).unwrap();
    }
}

#[test]
fn rotated_names_keep_their_order_when_the_clock_is_behind() {
    let place = Place::holding(&entries(0..1));
    fs::rename(&place.path, place.folder.path().join("audit.29990101000000.jsonl")).unwrap();
    fs::write(place.folder.path().join("audit.other.jsonl"), "not ours").unwrap();
    let sink = place.open().max_file_size(1);
    sink.write_batch(&entries(1..4)).unwrap();
    assert_eq!(sequences(&sink), [0, 1, 2, 3]);
    assert!(sink.rotated_files().unwrap()[2].ends_with("audit.29990101000000000002.jsonl"));
}

#[test]
fn damage_in_a_rotated_file_is_found() {
    let place = Place::new();
    let sink = place.open().max_file_size(1);
    sink.write_batch(&entries(0..3)).unwrap();
    let old = &sink.rotated_files().unwrap()[1];
    fs::write(old, fs::read_to_string(old).unwrap().replace("search", "delete")).unwrap();
    let error = file_error(sink.verify_integrity());
    assert!(matches!(error, FileError::Damaged { path, .. } if path == *old));
    assert!(sink.read_entries().is_err());
}

#[test]
fn a_line_torn_at_any_byte_is_set_aside() {
    let whole = Place::holding(&[entry(event(), 0), entry(event().with("n", -1.5e-7), 1)]).text();
    let second = whole.find('\n').unwrap() + 1;
    for (start, end) in (second + 1..whole.len() - 1).map(|end| (second, end)).chain([(0, 40)]) {
        let place = Place::new();
        fs::write(&place.path, &whole[..end]).unwrap();
        let kept = u64::from(start > 0);
        assert_eq!(verify(&place.path).unwrap().notices()[0], FileNotice::TornLine(kept + 1));

        let sink = place.open();
        let [torn] = &sink.torn_lines()[..] else { panic!("not reported at {end}") };
        let fragment = &whole.as_bytes()[start..end];
        assert_eq!(fs::read(&torn.path).unwrap(), fragment);
        assert_eq!((torn.length, torn.hash), (fragment.len() as u64, Hash::of(fragment)));
        assert_eq!(place.text(), whole[..start]);
    }
}

#[test]
fn a_live_sink_goes_on_after_another_writers_crash() {
    let place = Place::holding(&entries(0..1));
    let sink = place.open();
    place.append(&[0; 20_000]);
    sink.write(&entry(event(), 1)).unwrap();
    assert_eq!((sequences(&sink), sink.torn_lines()[0].length), (vec![0, 1], 20_000));
}

#[test]
fn a_resaved_file_can_be_continued() {
    let text = Place::holding(&entries(0..1)).text();
    for resaved in [text.trim_end().to_owned(), format!("\u{feff}{}\r\n\r\n ", text.trim_end())] {
        let place = Place::new();
        fs::write(&place.path, resaved).unwrap();
        let sink = place.open();
        sink.write(&entry(event(), 1)).unwrap();
        assert_eq!((sequences(&sink), sink.torn_lines()), (vec![0, 1], vec![]));
    }
}

#[test]
fn a_live_sink_notices_its_file_being_cut_or_emptied() {
    for lines_kept in [2, 0] {
        let place = Place::holding(&entries(0..3));
        let sink = place.open();
        let kept: String = place.text().split_inclusive('\n').take(lines_kept).collect();
        fs::write(&place.path, &kept).unwrap();
        assert!(matches!(file_error(sink.verify_integrity()), FileError::Cut(_)));
        assert!(matches!(file_error(sink.write(&entry(event(), 3))), FileError::Cut(_)));
        assert_eq!(place.text(), kept);
        assert_eq!(verify(&place.path).unwrap().notices(), [FileNotice::EndNotProven]);

        place.open().write_batch(&entries(10..20)).unwrap();
        assert!(matches!(file_error(sink.verify_integrity()), FileError::Cut(_)), "regrown");
    }
}

#[test]
fn a_live_sink_notices_its_file_being_removed_or_replaced() {
    let place = Place::holding(&entries(0..3));
    let sink = place.open();
    fs::remove_file(&place.path).unwrap();
    assert!(matches!(file_error(sink.write(&entry(event(), 3))), FileError::Replaced(_)));
    assert!(!place.path.exists());
    place.open().write_batch(&entries(0..3)).unwrap();
    assert!(matches!(file_error(sink.verify_integrity()), FileError::Replaced(_)));
}

#[test]
fn a_file_that_cannot_be_continued_is_refused_untouched() {
    let intact = Place::holding(&entries(0..2)).text();
    for (content, secret, kind) in [
        (intact.clone() + "{\"torn", "another secret", FileProblemKind::WrongSecret),
        (intact.replace("search", "delete"), SECRET, FileProblemKind::Edited),
        (intact.clone() + "{\"torn\n", SECRET, FileProblemKind::Malformed),
        ("someone's notes".to_owned(), SECRET, FileProblemKind::Malformed),
        ("{\n  \"setting\": 1\n}".to_owned(), SECRET, FileProblemKind::Malformed),
    ] {
        let place = Place::new();
        fs::write(&place.path, &content).unwrap();
        let permissions = place.path.metadata().unwrap().permissions();
        let Err(FileError::Damaged { report, .. }) = FileAuditSink::open(&place.path, secret)
        else {
            panic!("not refused: {content}");
        };
        assert_eq!(report.problems()[0].kind(), kind);
        assert_eq!(place.text(), content);
        assert_eq!(place.path.metadata().unwrap().permissions(), permissions);
    }
}

#[test]
fn misuse_is_refused_and_the_secret_is_never_shown() {
    let place = Place::new();
    assert!(matches!(FileAuditSink::open(&place.path, ""), Err(FileError::EmptySecret)));
    let error = FileAuditSink::open(&place.folder, SECRET).unwrap_err();
    assert!(error.to_string().ends_with("it is not a regular file"), "{error}");

    let sink = place.open();
    assert_eq!(sink.verify_integrity().unwrap(), SinkIntegrity::Intact(0));
    assert_eq!(format!("{sink:?}"), format!("FileAuditSink {{ path: {:?}, .. }}", sink.path()));
    let verifier = audit_sinks::HashChainVerifier::new(SECRET);
    assert_eq!(format!("{verifier:?}"), "HashChainVerifier { secret: Some(Secret(..)) }");
}

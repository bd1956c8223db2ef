//! Shows that the simulation can fail, by taking each sync out in turn.

use std::collections::{BTreeMap, BTreeSet};

use super::history::History;
use super::journal::Site;

const SOURCES: [(&str, &str); 4] = [
    ("appender.rs", include_str!("../directory/appender.rs")),
    ("set_aside.rs", include_str!("../directory/set_aside.rs")),
    ("index_files.rs", include_str!("../directory/index_files.rs")),
    ("creation.rs", include_str!("../write/creation.rs")),
];

/// Each call that syncs, and whether it syncs a file, a folder or both.
const CALLS: [(&str, &[bool]); 11] = [
    (".sync()", &[false]),
    (".sync_all()", &[false]),
    (".sync_expendable(", &[false]),
    (".truncate(", &[false]),
    ("disk::create_folders(", &[true]),
    ("disk::remove(", &[true]),
    ("disk::rename(", &[true]),
    ("disk::replace(", &[false, true]),
    ("disk::sync_folder(", &[true]),
    ("disk::sync_foreign_folder(", &[true]),
    ("disk::write_new(", &[false, true]),
];

/// Lines whose syncs no promise depends on.
const SPARE: [&str; 10] = [
    // Its callers' lines stand for it.
    "self.file.sync()",
    // The first segment is empty, and a writer that misses it makes it again.
    "disk::write_new(&self.store.segment(0), b\"\")?;",
    // Only a log that someone has changed by hand needs these.
    "disk::remove(&self.store.segment(part))?;",
    "disk::create_folders(&self.store.entries())?; // someone removed it",
    // The next writer renames the file again.
    "return disk::rename(staged, path).map(|()| key);",
    "disk::rename(&disk::with_suffix(&path, UNRECORDED), &path)",
    // The segment is synced again when it is adopted, before anything is added to it.
    "true => last.file.truncate(from.offset),",
    "false => AppendFile::open(self.store.segment(from.part))?.truncate(from.offset),",
    "disk::AppendFile::open(store.segment(from.part))?.truncate(from.offset)",
    // A lost index costs only time.
    "file.sync_expendable()?;",
];

/// Far more than it takes, so that a checkpoint which falls due at another step changes nothing.
const SEEDS: u64 = 1_000;

#[test]
fn each_sync_is_missed_when_it_is_taken_out() {
    let mut unmissed = needed_syncs();
    assert!(unmissed.len() > 15);
    let seeded = (0..SEEDS).flat_map(|seed| History::chain(seed, 0));
    for history in [History::of_a_repair()].into_iter().chain(seeded) {
        for site in BTreeSet::from_iter(history.syncs()) {
            let key = Site { file: site.file.rsplit('/').next().unwrap(), ..site };
            if unmissed.contains_key(&key)
                && let Err(story) = history.cut_without(site)
            {
                println!("Without {key:?}: {}", story.lines().next().unwrap());
                unmissed.remove(&key);
            }
        }
        if unmissed.is_empty() {
            return;
        }
    }
    panic!("no power cut showed a need for these syncs: {unmissed:#?}");
}

/// Read from the source, so that a sync which the workload never reaches is not overlooked.
fn needed_syncs() -> BTreeMap<Site, &'static str> {
    let mut needed = BTreeMap::new();
    for (file, source) in SOURCES {
        for (line, text) in (1..).zip(source.lines().map(str::trim)) {
            let calls = CALLS.iter().filter(|(call, _)| text.contains(call));
            let kinds = calls.flat_map(|(_, kinds)| *kinds).filter(|_| !SPARE.contains(&text));
            needed.extend(kinds.map(|&is_of_folder| (Site { file, line, is_of_folder }, text)));
        }
    }
    needed
}

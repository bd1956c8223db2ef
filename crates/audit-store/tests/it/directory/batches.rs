//! A large batch is written in parts by a second thread, and a small one plainly.

use std::fs;

use audit_core::{Draft, EntryId, Timestamp};
use audit_merkle::SigningKey;
use audit_store::{DirectoryStore, Secret, Writer};
use fastrand::Rng;

use super::Folder;
use crate::support::{Fixture, drafts, event, everything};

/// Its id and time are chosen, so its bytes are the same in any log. Some ids come again, with
/// the same event or another.
fn random_draft(random: &mut Rng) -> Draft {
    let id = random.u64(..20_000);
    let padding = if id.is_multiple_of(500) { 300_000 } else { id as usize % 700 };
    let event = event(id + u64::from(random.u8(..4) == 0)).with("padding", "é".repeat(padding));
    let draft = drafts([event.entry_id(EntryId::from_bits(id))]).remove(0);
    draft.with_timestamp(Timestamp::from_unix_micros(id as i64))
}

#[test]
fn a_large_batch_gives_the_bytes_and_the_answers_of_small_ones() {
    let key = SigningKey::generate_unique().unwrap();
    for (seed, segment_size) in [(1, 100_000), (2, 1_000_000), (3, 1 << 26)] {
        let mut random = Rng::with_seed(seed);
        let drafts = Vec::from_iter((0..5_000).map(|_| random_draft(&mut random)));
        let [plain, in_parts] = [100, 2_500].map(|batch| {
            let log = Folder::vacant();
            let store = DirectoryStore::new(log.root()).segment_size(segment_size);
            let writer = Writer::builder(store, Secret::Key(key.clone())).create().unwrap();
            let outcomes = drafts.chunks(batch).flat_map(|all| writer.append(all.into()).unwrap());
            let answers = Vec::from_iter(outcomes.map(|one| one.map_err(|e| e.to_string())));
            let checkpoint = writer.flush().unwrap();
            let added = answers.iter().flatten().filter(|receipt| receipt.is_new());
            assert!(added.map(|receipt| receipt.entry()).eq(&everything(&log.auditor())));
            let segments = fs::read_dir(log.path("entries")).unwrap().map(Result::unwrap);
            let mut segments =
                Vec::from_iter(segments.map(|it| (it.file_name(), fs::read(it.path()).unwrap())));
            segments.sort();
            (answers, checkpoint, segments)
        });
        assert!(plain.0.iter().any(Result::is_err), "no conflict with seed {seed}");
        assert!(plain.0.iter().flatten().any(|receipt| !receipt.is_new()), "no retry");
        assert!(plain == in_parts, "seed {seed}");
    }
}

use audit_core::{AuditEntry, AuditEvent, Draft, EntryId, Field, Timestamp};
use audit_store::{Query, Snapshot};
use fastrand::Rng;

use crate::support::*;

/// Each field, and how many values it takes. The last is not indexed.
const FIELDS: [(Field, u64); 6] = [
    (Field::AgentDid, 5),
    (Field::EventType, 3),
    (Field::Outcome, 40),
    (Field::TraceId, 900),
    (Field::SessionId, 100),
    (Field::Resource, 20),
];

/// Times mostly rise with `sequence`, and some are far out of order.
fn random_draft(random: &mut Rng, sequence: u64) -> Draft {
    let mut event = AuditEvent::new("type", "did:a", "act");
    for (field, values) in FIELDS {
        if random.u8(..8) > 0 {
            event = event.field(field, format!("v{}", random.u64(..values)));
        }
    }
    let time = if random.u8(..100) == 0 { random.i64(0..5000) } else { sequence as i64 };
    drafts([event]).remove(0).with_timestamp(Timestamp::from_unix_micros(time))
}

/// A query, and its matches as found without `Query::matches`.
fn random_query<'a>(random: &mut Rng, all: &'a [AuditEntry]) -> (Query, Vec<&'a AuditEntry>) {
    let (mut query, mut expected) = (Query::new(), Vec::from_iter(all));
    let model = &all[random.usize(..all.len())];
    for (field, _) in FIELDS {
        if random.u8(..5) == 0 {
            let value = model.get(field).unwrap_or("absent");
            query = query.field(field, value);
            expected.retain(|entry| entry.get(field) == Some(value));
        }
    }
    let time = model.timestamp().unix_micros();
    if random.u8(..3) == 0 {
        let start = Timestamp::from_unix_micros(time - random.i64(0..3).pow(8));
        query = query.start_time(start);
        expected.retain(|entry| entry.timestamp() >= start);
    }
    if random.u8(..3) == 0 {
        let end = Timestamp::from_unix_micros(time + random.i64(0..3).pow(8));
        query = query.end_time(end);
        expected.retain(|entry| entry.timestamp() <= end);
    }
    if random.u8(..6) == 0 {
        let first = random.u64(..all.len() as u64 + 100);
        query = query.first_sequence(first);
        expected.retain(|entry| entry.sequence() >= first);
    }
    if random.u8(..8) == 0 {
        let id = if random.u8(..4) == 0 { EntryId::from_bits(1) } else { model.entry_id() };
        query = query.entry_id(id);
        expected.retain(|entry| entry.entry_id() == id);
    }
    (query, expected)
}

fn check(snapshot: &mut Snapshot, query: &Query, expected: &[&AuditEntry], random: &mut Rng) {
    let limit = [0, 1, 7, 64, 100][random.usize(..5)];
    let skipped = if limit == 0 { 0 } else { expected.len().saturating_sub(limit) };
    let last = snapshot.last(&query.clone().limit(limit)).unwrap();
    assert!(last.iter().eq(expected[skipped..].iter().copied()), "last {limit} of {query:?}");
    assert_eq!(last.has_more(), skipped > 0, "{query:?}");

    // Forwards, backwards, or from both ends until they meet.
    let forwards_in_two = random.u8(..3);
    let (mut found, mut expected) = (snapshot.entries(query), expected.iter().copied());
    loop {
        let (found, expected) = match random.u8(..2) < forwards_in_two {
            true => (found.next(), expected.next()),
            false => (found.next_back(), expected.next_back()),
        };
        assert_eq!(found.transpose().unwrap().as_ref(), expected, "{query:?}");
        if expected.is_none() {
            break;
        }
    }
}

pub fn queries_agree_with_a_plain_filter<F: Fixture>() {
    let (log, heard) = (F::empty(), Heard::new());
    let (random, mut all) = (&mut Rng::with_seed(7), Vec::<AuditEntry>::new());
    assert_eq!(everything(&log.auditor()), []);
    // Around a block, the smallest run, and the first merges.
    for size in [1, 63, 64, 65, 255, 256, 257, 600, 2047, 2048, 2400, 4200] {
        let writer = log.writer();
        let batch = (all.len() as u64..size).map(|sequence| random_draft(random, sequence));
        all.extend(receipts(&writer, batch.collect()).into_iter().map(|r| r.into_entry()));
        let unsigned = log.owner().observer(heard.clone()).snapshot().unwrap();
        writer.close().unwrap();

        let reader = log.auditor().observer(heard.clone());
        let mut snapshots = [unsigned, reader.snapshot().unwrap()];
        for round in 0..12 {
            let (query, expected) = random_query(random, &all);
            check(&mut snapshots[round % 2], &query, &expected, random);
            if round % 4 == 0 {
                let reader =
                    if round == 0 { reader.clone().without_index() } else { reader.clone() };
                check(&mut reader.snapshot_for(&query).unwrap(), &query, &expected, random);
            }
        }
    }
    assert_eq!(heard.kinds(), [], "an intact index must not be given up for a scan");
}

pub fn a_snapshot_does_not_move<F: Fixture>() {
    let log = F::empty();
    let entries = log.add(0..300);
    let mut snapshot = log.auditor().snapshot().unwrap();
    // This merges away the run that the snapshot reads.
    let later = log.add(300..2100);
    assert_eq!(snapshot.entries(&Query::new()).map(Result::unwrap).collect::<Vec<_>>(), entries);
    assert_eq!(snapshot.entry(later[0].entry_id()).unwrap(), None);
    assert_eq!(snapshot.prove(entries[5].clone()).unwrap().unwrap().tree_size(), 300);
}

//! Changes that nobody chose. Each is caught, unless every entry is still as it was recorded.

use audit_store::{ErrorKind, Query};

use super::*;
use crate::support::*;

/// Whether `verify` passes. Whatever it says, a query gives the true entries or an error.
#[track_caller]
fn passes(reader: &Reader, entries: &[AuditEntry]) -> bool {
    let is_valid = reader.verify(None).unwrap().is_valid();
    let read = |mut snapshot: audit_store::Snapshot| snapshot.entries(&Query::new()).collect();
    match reader.snapshot().and_then::<Vec<_>, _>(read) {
        Ok(found) => assert_eq!(found, entries),
        Err(error) => assert_eq!((error.kind(), is_valid), (ErrorKind::Damaged, false), "{error}"),
    }
    is_valid
}

#[test]
fn every_flipped_byte_is_caught() {
    let log = Folder::empty();
    let entries =
        append(&log.writer(), [event(0).approver_did("did:ops"), event(1).with("é", 1.5)]);
    for name in [FIRST, "checkpoint", "verifier.key"] {
        let good = log.read(name);
        // Only the secret can check a signature, and under a checkpoint nothing rests on one.
        let opening = "\"signature\":\"";
        let starts = Vec::from_iter(good.match_indices(opening).map(|(at, _)| at + opening.len()));
        let in_signature = |at| starts.iter().any(|start| (*start..start + 64).contains(&at));
        let in_key_id = |at| good.find('+').is_some_and(|plus| (plus..plus + 9).contains(&at));
        for at in 0..good.len() {
            for bit in [0x01, 0x20, 0x80] {
                let mut bytes = good.clone().into_bytes();
                bytes[at] ^= bit;
                log.write(name, &bytes);
                let is_harmless = in_signature(at) && b"0123456789abcdef".contains(&bytes[at])
                    || good.as_bytes()[at] == b'\n' && char::from(bytes[at]).is_whitespace()
                    || name == "verifier.key"
                        && in_key_id(at)
                        && bytes[at].is_ascii_hexdigit()
                        && bit == 0x20;
                assert!(!passes(&log.auditor(), &entries) || is_harmless, "{name}: {at} ^ {bit}");
            }
        }
        log.write(name, good);
    }
}

#[test]
fn seeded_tampering_is_caught() {
    let log = Folder::empty().with_segment_size(5000);
    let entries = log.add(0..30);
    let (names, good) = (log.list("entries"), log.files());
    for seed in 0..400 {
        let mut random = fastrand::Rng::with_seed(seed);
        log.put(&good);
        for _change in 0..random.u8(1..4) {
            let other_lines = log.lines(random.choice(&names).unwrap());
            let elsewhere = random.choice(other_lines).unwrap();
            log.edit_lines(random.choice(&names).unwrap(), |lines| {
                let (at, other) = (random.usize(..lines.len()), random.usize(..lines.len()));
                let is_whole = lines[at].ends_with("\"}") && lines[at].contains("search");
                match random.u8(..7) {
                    0 if lines.len() > 1 => drop(lines.remove(at)),
                    1 => lines.swap(at, other),
                    2 => lines.insert(at, elsewhere),
                    3 => lines.truncate(at + 1),
                    4 => lines[at].truncate(random.usize(1..400)),
                    5 if is_whole => lines[at] = forge(&lines[at], "search", "delete", &stranger()),
                    _ => lines[at] = lines[at].replace("success", "denied"),
                }
            });
        }
        let text = |files: Files| files.into_values().collect::<Vec<_>>().concat();
        let is_unchanged = text(log.files()) == text(good.clone());
        assert_eq!(passes(&log.auditor(), &entries), is_unchanged, "seed {seed}");
        assert_eq!(passes(&log.owner(), &entries), is_unchanged, "seed {seed}");
        if !is_unchanged {
            log.refuses_to_open();
        }
    }
}

//! What the conformance set cannot hold: live writers, faulty sources, and chunks of lines.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use audit_core::EntryId;
use audit_merkle::Checkpoint;
use audit_verify::ProblemKind::{DuplicateId, RootMismatch, Truncated, UnsignedTail, WrongKey};
use audit_verify::kernel::IdSorter;
use audit_verify::{
    Chunk, Error, ErrorKind, KeySource, Layout, Line, Lines, Log, LogHeader, Place, Result, Trust,
    UnverifiedCheckpoint, Verification, verify_log,
};

use crate::support::{
    Entry, KEY, chain, checkpoint, header, key_of, kinds, lines, pinned, segments,
};

/// A log whose writer, when it is waited for, leaves other segments and perhaps a checkpoint.
struct Live<S = Vec<EntryId>> {
    now: BTreeMap<u64, String>,
    later: BTreeMap<u64, String>,
    checkpoint: Result<Option<Checkpoint>>,
    awaited: Vec<u64>,
    sorter: PhantomData<S>,
}

impl<S> Live<S> {
    fn new(now: &[Entry], later: &[Entry], checkpoint: Option<Checkpoint>) -> Self {
        let (now, later) = (segments(now), segments(later));
        Self { now, later, checkpoint: Ok(checkpoint), awaited: Vec::new(), sorter: PhantomData }
    }
}

impl<S: IdSorter> Log for Live<S> {
    type Sorter = S;

    fn read(
        &mut self,
        from: Place,
        visit: impl FnMut(Line<()>) -> Result<ControlFlow<()>> + Send,
    ) -> Result<bool> {
        self.now.read(from, visit)
    }

    fn await_checkpoint(&mut self, size: u64) -> Result<Option<UnverifiedCheckpoint>> {
        self.awaited.push(size);
        self.now.clone_from(&self.later);
        Ok(self.checkpoint.clone()?.map(Into::into))
    }

    fn name(&self) -> String {
        self.now.name()
    }

    fn part_name(&self, part: u64) -> String {
        self.now.part_name(part)
    }
}

/// The verdict on two entries of which one is covered, if the writer then signs `signed`.
fn after_waiting(later: &[Entry], signed: Option<Checkpoint>) -> Verification {
    let mut log: Live = Live::new(&chain(2), later, signed);
    let verdict = verify_log(&header(&chain(1)), &mut log, pinned()).expect("a verdict");
    assert_eq!(log.awaited, [2]);
    verdict
}

#[test]
fn a_live_writers_next_checkpoint_vouches_for_the_entries_that_it_covers() {
    for size in 2..=4 {
        let signed = checkpoint(&chain(size));
        let verdict = after_waiting(&chain(4), Some(signed.clone()));
        assert_eq!((verdict.entries(), verdict.root()), (size, Some(signed.root())));
        assert_eq!(verdict.checkpoint_text(), Some(signed.text()));
    }
}

#[test]
fn a_later_checkpoint_must_be_signed_and_reached() {
    let (entries, root) = (chain(3), checkpoint(&chain(2)).root());
    assert_eq!(kinds(&after_waiting(&entries, None)), [UnsignedTail]);
    let by_another = Checkpoint::sign(&key_of([8; 32]), 2, root);
    assert_eq!(kinds(&after_waiting(&entries, Some(by_another))), [UnsignedTail]);
    let of_another_tree = Checkpoint::sign(&KEY, 3, root);
    assert_eq!(kinds(&after_waiting(&entries, Some(of_another_tree))), [RootMismatch]);
    assert_eq!(kinds(&after_waiting(&entries, Some(checkpoint(&chain(4))))), [Truncated]);
    assert!(!after_waiting(&entries, Some(checkpoint(&chain(1)))).is_valid());
}

#[test]
fn a_log_that_is_rewritten_during_the_wait_is_invalid() {
    let first = Entry::new(0, None, 9);
    let rewritten = [first.clone(), Entry::new(1, Some(&first), 1)];
    assert!(!after_waiting(&rewritten, Some(checkpoint(&rewritten))).is_valid());
}

#[test]
fn entries_that_come_during_the_wait_need_new_ids() {
    let mut entries = chain(2);
    entries.push(Entry::new(2, entries.last(), 0));
    assert_eq!(kinds(&after_waiting(&entries, Some(checkpoint(&entries)))), [DuplicateId]);
}

#[test]
fn a_line_that_was_being_written_is_read_again_after_the_wait() {
    let entries = chain(3);
    let mut log: Live = Live::new(&[], &entries, Some(checkpoint(&entries)));
    log.now.insert(0, lines(&entries[..2]) + &entries[2].line()[..50]);
    let verdict = verify_log(&header(&entries[..1]), &mut log, pinned()).unwrap();
    assert_eq!(verdict.root(), Some(checkpoint(&entries).root()));
}

#[test]
fn there_is_no_wait_unless_a_later_checkpoint_is_all_that_is_lacking() {
    for (covered, has_secret, is_valid) in [(2, false, true), (1, true, true), (3, false, false)] {
        let mut log: Live = Live::new(&chain(2), &chain(3), Some(checkpoint(&chain(3))));
        let mut trust = pinned();
        trust.entry_key = has_secret.then(|| KEY.entry_key());
        let verdict = verify_log(&header(&chain(covered)), &mut log, trust).unwrap();
        assert_eq!((verdict.is_valid(), log.awaited), (is_valid, vec![]));
    }
}

#[test]
fn a_failure_to_wait_is_no_verdict() {
    let mut log: Live = Live::new(&chain(2), &chain(2), None);
    log.checkpoint = Err(Error::new(ErrorKind::Io, "the disk is gone"));
    let error = verify_log(&header(&chain(1)), &mut log, pinned()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
}

#[test]
fn a_sorter_that_loses_ids_or_leaves_them_unsorted_hides_no_repeat() {
    /// Gives back the first `LIMIT` ids, as they came.
    #[derive(Default)]
    struct Unsorted<const LIMIT: usize>(Vec<EntryId>);

    impl<const LIMIT: usize> IdSorter for Unsorted<LIMIT> {
        fn add(&mut self, id: EntryId) -> Result<()> {
            self.0.add(id)
        }

        fn into_sorted(self, visit: impl FnMut(EntryId)) -> Result<()> {
            self.0.into_iter().take(LIMIT).for_each(visit);
            Ok(())
        }
    }

    fn verdict<const LIMIT: usize>(last_id: u64) -> Verification {
        let mut entries = chain(2);
        entries.push(Entry::new(2, entries.last(), last_id));
        let mut log = Live::<Unsorted<LIMIT>>::new(&entries, &[], None);
        verify_log(&header(&entries), &mut log, pinned()).unwrap()
    }

    assert!(verdict::<3>(2).is_valid());
    for verdict in [verdict::<0>(0), verdict::<2>(0), verdict::<3>(0)] {
        assert_eq!(kinds(&verdict), [DuplicateId]);
    }
}

#[test]
fn the_key_file_must_list_the_key_that_signed() {
    let (ours, other) = (KEY.verifier_key(), key_of([8; 32]).verifier_key().to_string());
    let verdict = |keys: &str, trust| {
        let signed = checkpoint(&chain(1));
        let header = LogHeader::parse(Some(signed.text().as_bytes()), Some(keys.as_bytes()));
        verify_log(&header, &mut segments(&chain(1)), trust).unwrap()
    };
    for (trust, source) in [(pinned(), KeySource::Pinned), (Trust::default(), KeySource::Log)] {
        let listed = verdict(&format!("{other}\n{ours}\n"), trust);
        assert!(listed.is_valid());
        assert_eq!((listed.verifier_key(), listed.key_source()), (Some(ours), Some(source)));
        for keys in [&other, "", "\n", &format!("{ours}\nno key\n")] {
            assert_eq!(kinds(&verdict(keys, trust)), [WrongKey], "{keys:?}");
        }
    }
}

#[test]
fn each_line_of_a_chunk_has_its_place_and_number() {
    let (entry, start) = (chain(1)[0].line(), Place { part: 5, offset: 10 });
    let (text, length) = (format!("{entry}\n{{\0not in the chunk"), entry.len() as u64);
    let parse = |layout| {
        let chunk = Chunk { start, next: start, length: entry.len() + 3, layout };
        let parsed = Lines::parse(chunk, text.as_bytes(), |entry| entry.sequence());
        assert_eq!((parsed.count, parsed.padded), (3, true));
        let [whole, torn] = &parsed.lines[..] else { panic!("{parsed:?}") };
        assert!(matches!(whole.content, Ok((_, Some(0)))) && !whole.could_be_torn());
        assert!(!whole.has_zeros && torn.has_zeros && torn.could_be_torn());
        assert_eq!([whole.number, torn.number], [Some(1), Some(3)]);
        [whole.start, whole.end, torn.start, torn.end].map(|place| (place.part, place.offset))
    };
    assert_eq!(parse(Layout::Bytes), [10, length + 10, length + 11, length + 13].map(|at| (5, at)));
    assert_eq!(parse(Layout::Rows), [(5, 10), (6, 0), (7, 0), (8, 0)]);
}

#[test]
fn a_tidy_log_is_not_said_to_be_padded() {
    let is_padded = |text| {
        BTreeMap::from([(0, text)]).read(Place::default(), |_| Ok(ControlFlow::Continue(())))
    };
    assert!(!is_padded(lines(&chain(1))).unwrap());
    assert!(is_padded(lines(&chain(1)).replace('\n', "\r\n")).unwrap());
}

#[test]
fn a_line_that_is_too_long_or_in_utf16_is_no_torn_write() {
    for bytes in [&b""[..], b"\xff\xfe{\0", b"\xfe\xff\0{"] {
        let (start, length) = (Place::default(), bytes.len());
        let chunk = Chunk { start, next: start.advanced(9), length, layout: Layout::Bytes };
        let parsed = Lines::parse(chunk, bytes, drop);
        let [line] = &parsed.lines[..] else { panic!("{parsed:?}") };
        assert!(line.content.is_err() && !line.could_be_torn(), "{line:?}");
    }
}

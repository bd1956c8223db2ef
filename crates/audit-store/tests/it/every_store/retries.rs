use audit_core::{AuditEntry, Draft, Environment};
use audit_store::{ErrorKind, Writer};

use crate::support::*;

#[track_caller]
fn assert_known(writer: &Writer, first: &AuditEntry) {
    let same = chosen(first.entry_id().to_bits());
    let outcomes = writer.append(drafts([same.clone(), same.approver_did("did:other")])).unwrap();
    let retry = outcomes[0].as_ref().unwrap();
    assert_eq!((retry.entry(), retry.is_new()), (first, false));
    assert_eq!(outcomes[1].as_ref().unwrap_err().kind(), ErrorKind::Conflict);
}

pub fn retries_within_a_batch<F: Fixture>() {
    let log = F::empty();
    let batch = [chosen(1), event(0), chosen(1), chosen(1).resource("other"), chosen(2)];
    let outcomes = log.writer().append(drafts(batch)).unwrap().into_iter().map(|outcome| {
        outcome.map(|receipt| (receipt.entry().sequence(), receipt.is_new())).map_err(|e| e.kind())
    });
    let expected =
        [Ok((0, true)), Ok((1, true)), Ok((0, false)), Err(ErrorKind::Conflict), Ok((2, true))];
    assert_eq!(Vec::from_iter(outcomes), expected);
    log.assert_valid(3);
}

pub fn retries_before_and_after_indexing_and_reopening<F: Fixture>() {
    let log = F::empty();
    let (writer, idle) = (log.writer(), log.writer());
    let entries = append(&writer, (0..600).map(chosen));
    let check = |writer: &Writer| {
        for number in [599, 0, 63, 64, 511, 255, 256, 512, 448] {
            assert_known(writer, &entries[number]);
        }
    };
    check(&writer);
    writer.flush().unwrap();
    check(&writer);
    check(&idle);
    writer.close().unwrap();
    check(&log.writer());
    log.assert_valid(600);
}

pub fn thousands_of_chosen_ids<F: Fixture>() {
    let log = F::empty();
    let (mut random, mut entries) = (fastrand::Rng::with_seed(5), Vec::<AuditEntry>::new());
    for _reopening in 0..3 {
        let writer = log.writer();
        for _batch in 0..5 {
            let size = entries.len() as u64;
            entries.extend(append(&writer, (size..size + 333).map(chosen)));
            (0..5).for_each(|_| assert_known(&writer, &entries[random.usize(..entries.len())]));
            writer.flush().unwrap();
        }
    }
    let again = receipts(&log.writer(), drafts((0..4995).map(chosen)));
    assert!(again.iter().map(|r| (r.entry(), r.is_new())).eq(entries.iter().map(|e| (e, false))));
    log.assert_valid(4995);
}

pub fn retries_from_another_environment<F: Fixture>() {
    let log = F::empty();
    let [first, second] = ["host-a", "host-b"].map(|host| {
        let environment = Environment::from_variables(|_| Some(host.to_owned()));
        receipts(&log.writer(), vec![Draft::new(chosen(1), &environment).unwrap()]).remove(0)
    });
    assert_eq!(first.entry().sandbox_id(), Some("host-a"));
    assert_eq!((second.entry(), second.is_new()), (first.entry(), false));
}

//! The ways to open a log, and what each does about keys.

use std::fs;

use agent_audit::{AuditLog, ErrorKind, KeySource, MemoryStore, NoticeKind, Query, SigningKey};

use crate::log_support::*;

#[test]
fn only_open_and_create_make_a_log() {
    let place = Place::new();
    assert_eq!(kind(AuditLog::open_read_only(&place.path)), Some(ErrorKind::NoLog));
    assert_eq!(kind(place.builder().open_existing()), Some(ErrorKind::NoLog));
    assert_eq!(kind(place.builder().repair()), Some(ErrorKind::NoLog));
    assert_eq!(fs::read_dir(&place.folder).unwrap().count(), 0);

    let log = place.builder().origin("example.com/audit").create().unwrap();
    assert_eq!(log.checkpoint().unwrap().origin(), "example.com/audit");
    assert_eq!(kind(place.builder().create()), Some(ErrorKind::AlreadyExists));
    let again = place.builder().open_existing().unwrap();
    assert_eq!(again.verifier_key().unwrap(), log.verifier_key().unwrap());
    assert_eq!(place.notices(NoticeKind::Created).len(), 1);
}

#[test]
fn unusable_settings_are_refused_before_anything_is_made() {
    let place = Place::new();
    let foreign = AuditLog::in_memory().unwrap().verifier_key().unwrap();
    for builder in [
        place.builder().key_file(place.path.join("secret.key")),
        place.builder().verifier_key(foreign),
        place.builder().origin("no spaces"),
        AuditLog::builder().key_file(place.folder.path().join("secret.key")),
        AuditLog::builder().store(MemoryStore::new()),
    ] {
        assert_eq!(kind(builder.open()), Some(ErrorKind::InvalidInput));
        assert_eq!(fs::read_dir(&place.folder).unwrap().count(), 0);
    }
}

#[test]
fn a_log_is_held_to_the_key_that_is_pinned() {
    let place = Place::new();
    let own = place.open().verifier_key().unwrap();
    let foreign = AuditLog::in_memory().unwrap().verifier_key().unwrap();
    let pinned = |key: &agent_audit::VerifierKey| place.builder().verifier_key(key.clone());
    pinned(&own).open().unwrap().log(event("a")).unwrap();
    let verdict = pinned(&own).open_read_only().unwrap().verify_integrity().unwrap();
    assert_eq!(verdict.key_source(), Some(KeySource::Pinned));

    assert_eq!(kind(pinned(&foreign).open()), Some(ErrorKind::InvalidInput));
    let misled = pinned(&foreign).open_read_only().unwrap();
    assert_eq!(kind(misled.verify_integrity()), Some(ErrorKind::Damaged));
    assert_eq!(kind(misled.query(Query::new())), Some(ErrorKind::Damaged));
}

#[test]
fn a_key_can_be_kept_elsewhere_or_by_the_caller() {
    let place = Place::new();
    let with_file = || place.builder().key_file(place.folder.path().join("keys/audit"));
    with_file().open().unwrap().log(event("a")).unwrap();
    assert_eq!(kind(place.builder().open()), Some(ErrorKind::InvalidInput));
    let verdict = with_file().without_index().open_read_only().unwrap().verify_integrity();
    assert_eq!(verdict.unwrap().key_source(), Some(KeySource::Secret));

    let (store, key) = (MemoryStore::new(), SigningKey::generate_unique().unwrap());
    let with_key = || AuditLog::builder().store(store.clone()).signing_key(key.clone());
    assert_eq!(kind(with_key().open()), Some(ErrorKind::NoLog));
    with_key().create().unwrap().log(event("a")).unwrap();
    assert_eq!(with_key().open().unwrap().log(event("b")).unwrap().sequence(), 1);
}

#[test]
fn segments_made_within_a_second_all_survive() {
    let place = Place::new();
    let log = place.builder().segment_size(1).open().unwrap();
    log.log_batch(vec![event("a"); 200]).unwrap();
    assert_eq!((place.segments().len(), log.verify_integrity().unwrap().entries()), (200, 200));
}

#[cfg(unix)]
#[test]
fn the_files_are_private_and_a_loose_key_gets_one_notice() {
    use std::os::unix::fs::PermissionsExt;
    let place = Place::new();
    let (public, secret) = (place.open().verifier_key().unwrap(), place.path.with_extension("key"));
    place.add(&["a"]);
    for path in [&place.segments()[0], &secret] {
        assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o777, 0o600);
    }
    fs::set_permissions(&secret, fs::Permissions::from_mode(0o644)).unwrap();
    place.builder().verifier_key(public).open().unwrap();
    assert_eq!(place.notices(NoticeKind::Secret).len(), 1);
}

use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::{fs, thread};

use agent_audit::ErrorKind;
use audit_collector::{Grant, Role, Tokens};

use crate::support::{Running, event};

#[test]
fn a_change_counts_from_the_next_request_on_the_same_connection() {
    let running = Running::new();
    let (mut client, body) = (running.connect(), event("did:a").to_string());
    for _ in 0..10 {
        let token = running.token(Grant::new(Role::Write).name("brief"));
        client.post("log", &token, "", body.as_bytes()).reply().is(201);
        assert!(running.tokens.revoke("brief").expect("it is revoked"));
        client.post("log", &token, "", body.as_bytes()).reply().is(401);
    }
}

#[test]
fn nobody_is_let_in_while_the_file_is_unusable() {
    let running = Running::new();
    let (path, log) = (running.path("tokens"), || running.post("log", &running.write, event("a")));
    let good = fs::read_to_string(&path).expect("the tokens");
    let restricted = good.replace("\"role\"", "\"expires\":1,\"role\"");
    let texts = [String::new(), format!("{good}{{"), good.repeat(2), restricted];
    for bad in [None].into_iter().chain(texts.map(Some)) {
        bad.map_or_else(|| fs::remove_file(&path), |bad| fs::write(&path, bad)).expect("changed");
        log().is(503);
        running.get("/readyz", "").is(503);
        fs::write(&path, format!("\u{feff}{}", good.replace('\n', "\r\n\r\n"))).expect("mended");
        log().is(201);
    }
    assert!(running.notices().contains("no such file"));
}

#[test]
fn tokens_made_at_once_are_all_kept_as_private_hashes() {
    let folder = tempfile::tempdir().expect("a folder");
    let path = folder.path().join("tokens");
    let issue = || Tokens::new(&path).issue(Grant::new(Role::Write)).expect("a token");
    let made = thread::scope(|scope| [(); 8].map(|()| scope.spawn(issue)).map(|it| it.join()));
    let (kept, text) = (Tokens::new(&path).list(), fs::read_to_string(&path).expect("text"));
    for new in made.map(|it| it.expect("no panic")) {
        assert!(kept.as_ref().expect("a list").contains(new.token()));
        assert!(!format!("{text}{new:?}").contains(&new.secret()[4..]));
    }
    assert_eq!(fs::metadata(&path).expect("a file").permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_bad_grant_or_another_kind_of_file_changes_nothing() {
    let folder = tempfile::tempdir().expect("a folder");
    let (path, grant) = (folder.path().join("tokens"), || Grant::new(Role::Read));
    let tokens = Tokens::new(&path);
    tokens.issue(grant().name("taken")).expect("a token");
    for bad in [grant().name("taken"), grant().name("a b"), grant().name(""), grant().agent_did("")]
    {
        assert_eq!(tokens.issue(bad).expect_err("refused").kind(), ErrorKind::InvalidInput);
    }
    assert_eq!(tokens.list().expect("a list").len(), 1);

    fs::write(&path, "\"a secret\"").expect("it is written");
    assert!(!tokens.issue(grant()).expect_err("refused").to_string().contains("a secret"));
    assert_eq!(fs::read_to_string(&path).expect("text"), "\"a secret\"");
}

#[test]
fn with_the_last_token_revoked_it_is_unknown() {
    let running = Running::new();
    for token in running.tokens.list().expect("a list") {
        assert!(running.tokens.revoke(token.name()).expect("it is revoked"));
    }
    running.post("log", &running.write, event("a")).is(401);
}

#[test]
fn a_change_keeps_who_may_read_the_file() {
    let folder = tempfile::tempdir().expect("a folder");
    let (path, lock) = (folder.path().join("tokens"), folder.path().join("tokens.lock"));
    fs::write(&path, "").expect("it is written");
    fs::set_permissions(&path, fs::Permissions::from_mode(0o660)).expect("chmod");
    // Only root can give a file away. For others, the test is of the mode.
    let _ = chown(&path, Some(65534), Some(65534));
    let owners = |path| fs::metadata(path).map(|it| (it.uid(), it.gid())).expect("a file");
    let before = owners(&path);
    Tokens::new(&path).issue(Grant::new(Role::Write)).expect("a token");
    assert_eq!([owners(&path), owners(&lock)], [before; 2]);
    assert_eq!(fs::metadata(&path).expect("a file").mode() & 0o777, 0o640);
}

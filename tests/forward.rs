//! `forward`, to a webhook. Each protocol has its own tests in audit-sinks.

use std::process::Stdio;

use crate::receiver::{Receiver, Request};
use crate::support::{Ran, SEGMENT, Sandbox, events, text};

fn forward(to: &Receiver, flags: &str) -> String {
    format!("forward audit --to webhook --url {} {flags}", to.url)
}

fn sequences<'a>(requests: impl IntoIterator<Item = &'a Request>) -> Vec<u64> {
    let items = requests.into_iter().flat_map(Request::items);
    items.filter_map(|item| item["auditsequence"].as_str()?.parse().ok()).collect()
}

#[test]
fn a_forwarded_checkpoint_exposes_a_rollback() {
    let (sandbox, siem) = (Sandbox::with_log(20), Receiver::start(|_| Some(200)));
    sandbox.copy_in(&sandbox.path("audit"), "older");
    sandbox.feed("record audit", events(20..25)).exits(0);
    sandbox.rename("audit.key", "out-of-reach");
    sandbox.run(&forward(&siem, "")).exits(0).says("25 sent, 0 retried, 0 refused");
    sandbox.run(&forward(&siem, "")).exits(0).says(" 0 sent").says("is at entry 25");
    sandbox.run(&forward(&siem, "--start-at 0")).exits(0).says("stays at entry 25");

    let taken = siem.taken();
    assert_eq!(sequences(&taken), Vec::from_iter(0..25));
    let checkpoint = taken[0].items().pop().expect("a record");
    sandbox.write("kept", text(&checkpoint["data"]["checkpoint"]));
    assert_eq!(sandbox.verdict("audit --checkpoint kept")["valid"], true);
    assert_eq!(sandbox.verdict("older --checkpoint kept")["problems"][0]["kind"], "rollback");
}

#[test]
fn a_kill_repeats_only_the_batch_in_flight() {
    let (sandbox, mut count) = (Sandbox::with_log(100), 0);
    let siem = Receiver::start(move |_| {
        count += 1;
        (count != 4).then_some(200)
    });
    let mut first =
        sandbox.command(&forward(&siem, "--batch-size 10 --timeout 600")).spawn().expect("starts");
    let before = [(); 4].map(|()| siem.next().0);
    sandbox.run(&forward(&siem, "")).exits(2).says("in use by another forwarder");
    first.kill().and_then(|()| first.wait()).expect("it is killed");

    sandbox.run(&forward(&siem, "")).exits(0);
    assert_eq!(sequences(&before), Vec::from_iter(0..40));
    assert_eq!(sequences(&siem.taken()), Vec::from_iter(30..100));
}

#[test]
fn silence_and_bad_credentials_hold_the_entries() {
    let (sandbox, mut is_first) = (Sandbox::with_log(5), true);
    let siem = Receiver::start(move |request| match std::mem::take(&mut is_first) {
        true => None,
        false => Some(if request.head.contains("Bearer right\r\n") { 200 } else { 401 }),
    });
    sandbox.run(&forward(&siem, "--timeout 1 --patience 0")).exits(3).says("the entries are held");
    sandbox.write("token", "mistaken\n");
    let refused = sandbox.run(&forward(&siem, "--token-file token")).exits(3).says("credentials");
    assert!(!refused.stderr.contains("mistaken"));
    sandbox.write("token", "right\r\n");
    sandbox.run(&forward(&siem, "--token-file token")).exits(0).says("5 sent");
    assert_eq!(sequences(&siem.taken()), [0, 1, 2, 3, 4]);
}

#[test]
fn a_refused_entry_blocks_nothing_and_can_be_sent_again() {
    let sandbox = Sandbox::with_log(9);
    let siem = Receiver::start(|request| {
        let is_mended = request.head.contains("x-schema: new");
        Some(if is_mended || !sequences([request]).contains(&4) { 200 } else { 400 })
    });
    let ran = sandbox.run(&forward(&siem, "")).exits(3);
    ran.says("refused entry 4: it answered 400").says("8 sent, 0 retried, 1 refused");
    assert_eq!(sequences(&siem.taken()), [0, 1, 2, 3, 5, 6, 7, 8]);
    sandbox.run(&forward(&siem, "")).exits(0).says("1 refused entry is on the list");

    sandbox.write("headers", "\u{feff}X-Schema: new\r\n\r\n");
    let ran = sandbox.run(&forward(&siem, "--resend-refused --headers-file headers")).exits(0);
    assert!(!ran.says("1 sent").stderr.contains("on the list"));
    assert_eq!(sequences(&siem.taken()), [4]);
}

#[test]
fn a_follower_waits_out_an_outage_and_ends_on_a_signal() {
    let (sandbox, mut statuses) = (Sandbox::with_log(2), [503, 429].into_iter());
    let siem = Receiver::start(move |_| statuses.next().or(Some(200)));
    let mut command = sandbox.command(&forward(&siem, "--follow --patience 0"));
    let follower = command.stderr(Stdio::piped()).spawn().expect("starts");
    assert_eq!([(); 3].map(|()| siem.next().1), [Some(503), Some(429), Some(200)]);
    sandbox.feed("record audit", events(2..3)).exits(0);
    assert_eq!(sequences([&siem.next().0]), [2]);

    let signal = format!("kill -TERM {}", follower.id());
    assert!(sandbox.program("sh").args(["-c", &signal]).status().expect("sh").success());
    let ran = Ran::from(follower.wait_with_output().expect("it ends")).exits(0);
    ran.says("holding the entries").says("takes entries again").says("3 sent, 4 retried");
}

#[test]
fn only_what_the_checkpoint_vouches_for_is_sent() {
    let (sandbox, siem) = (Sandbox::with_log(3), Receiver::start(|_| Some(200)));
    let checkpoint = sandbox.read("audit/checkpoint");
    sandbox.feed("record audit", events(3..5)).exits(0);
    sandbox.write("audit/checkpoint", checkpoint);
    sandbox.run(&forward(&siem, "")).exits(0).says("withheld 2 entries");
    assert_eq!(sequences(&siem.taken()), [0, 1, 2]);

    sandbox.run("checkpoint audit").exits(0);
    sandbox.edit(SEGMENT, |lines| lines.replace("action-4", "action-X"));
    sandbox.run(&forward(&siem, "")).exits(1);
    assert!(siem.taken().is_empty());
}

#[test]
fn unusable_settings_are_named() {
    let sandbox = Sandbox::with_log(1);
    let siem = Receiver::start(|_| Some(200));
    sandbox.write("headers", "a-bare-secret\n");
    for (flags, words) in [
        ("--index main", "--index does not apply to --to webhook"),
        ("--token-file absent", "cannot read the token file"),
        ("--headers-file headers", "line 1 is not `Name: value`"),
        ("--cursor audit", "is a folder"),
        ("--start-at 2", "past the end"),
    ] {
        let ran = sandbox.run(&forward(&siem, flags)).exits(2).says(words);
        assert!(!ran.stderr.contains("a-bare-secret"));
    }
    sandbox.run(&forward(&siem, "").replace("audit", "absent")).exits(2).says("no log");
    assert!(siem.taken().is_empty() && !sandbox.path("absent").exists());
}

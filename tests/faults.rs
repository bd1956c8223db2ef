//! Faults of the machine: each gets a clear message, loses no receipt, and passes with its cause.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use crate::support::{BINARY, Ran, SEGMENT, Sandbox, events, feed, text};

/// Runs `script`, in which `$0` is the binary.
fn shell(sandbox: &Sandbox, script: &str, input: impl AsRef<[u8]>) -> Ran {
    feed(sandbox.program("sh").args(["-c", script, BINARY]), input)
}

/// The log takes more, verifies, and holds every entry that `ran` gave a receipt for.
#[track_caller]
fn assert_goes_on(sandbox: &Sandbox, ran: &Ran) {
    sandbox.feed("record audit", events(0..1)).exits(0);
    let export = sandbox.run("export audit").exits(0).stdout;
    for receipt in ran.json_lines() {
        assert!(export.contains(text(&receipt["entry_hash"])), "{receipt}");
    }
}

#[test]
fn too_many_open_files_is_exit_3_at_every_limit() {
    let sandbox = Sandbox::with_log(3);
    let codes = Vec::from_iter((4..12).map(|limit| {
        let script =
            format!("ulimit -n {limit}; exec $0 record audit --receipts --segment-size 1K");
        let mut ran = shell(&sandbox, &script, events(0..4));
        if ran.code != 0 {
            ran = ran.exits(3).says("Too many open files");
        }
        assert_goes_on(&sandbox, &ran);
        ran.code
    }));
    assert_eq!((codes[0], codes[7]), (3, 0));
}

#[test]
fn a_read_only_log_is_read_and_not_written() {
    let sandbox = Sandbox::with_log(3);
    let set_mode = |name, mode| {
        fs::set_permissions(sandbox.path(name), fs::Permissions::from_mode(mode)).unwrap();
    };
    // Root obeys permissions only without its capabilities.
    let is_root = sandbox.path(SEGMENT).metadata().unwrap().uid() == 0;
    let user = if is_root { "setpriv --bounding-set -dac_override" } else { "" };
    let run = |words| shell(&sandbox, &format!("{user} $0 {words}"), events(3..5));

    set_mode("audit", 0o500);
    let unsigned = run("record audit --receipts").exits(3).says("do not send it again");
    assert_eq!(unsigned.json_lines().len(), 2);
    set_mode(SEGMENT, 0o400);
    assert_eq!(run("record audit --receipts").exits(3).says("Permission denied").stdout, "");
    run("verify audit").exits(0).prints("5 entries");
    run("checkpoint audit").exits(0).says("not brought up to date").prints("\n3\n");

    set_mode("audit", 0o700);
    set_mode(SEGMENT, 0o600);
    assert_goes_on(&sandbox, &unsigned);
}

#[test]
#[ignore = "needs strace"]
fn a_disk_too_full_for_a_checkpoint_keeps_the_entries() {
    let sandbox = Sandbox::with_log(3);
    let full = "strace -f -o calls -e inject=write:error=ENOSPC -P $(pwd -P)/audit/checkpoint.new";
    let ran = shell(&sandbox, &format!("{full} $0 record audit --receipts"), events(3..5));
    let ran = ran.exits(3).says("No space left").says("do not send it again");
    assert_eq!(ran.json_lines().len(), 2);
    assert_goes_on(&sandbox, &ran);
}

#[test]
fn receipts_that_cannot_be_printed_leave_word_of_what_was_recorded() {
    let sandbox = Sandbox::with_log(0);
    sandbox.write("first", events(0..3));
    sandbox.write("second", events(3..6));
    shell(&sandbox, "$0 record audit first second --receipts > /dev/full", "")
        .exits(3)
        .says("first: no event after the one at line 3 was recorded")
        .says("second: no event was recorded");
    assert_eq!(sandbox.entries().len(), 3);
}

#[test]
#[ignore = "needs faketime"]
fn a_clock_that_steps_back_hides_no_entry() {
    let sandbox = Sandbox::with_log(0);
    // Enough for the index, in whose blocks the years then mix.
    for year in [2030, 2001, 2020] {
        shell(&sandbox, &format!("faketime {year}-06-01 $0 record audit"), events(0..1500))
            .exits(0);
    }
    assert_ne!(fs::read_dir(sandbox.path("audit/index")).unwrap().count(), 0);
    assert_eq!(sandbox.verdict("audit")["valid"], true);
    for (year, first) in [(2030, 0), (2001, 1500), (2020, 3000)] {
        let query = format!("query audit --all --json --since {year}-01-01 --until {year}-12-31");
        let found = sandbox.run(&query).exits(0).json_lines();
        assert!(found.iter().map(|entry| entry["sequence"].clone()).eq(first..first + 1500));
    }
}

/// The commands of a block in the manual's page on operating a log.
fn from_manual(first_words: &str) -> String {
    let mut blocks = include_str!("../docs/operating.md").split("```sh\n");
    let block = blocks.find(|block| block.starts_with(first_words)).expect(first_words);
    format!(
        "set -e\n{}",
        block.split("```").next().expect("its end").replace("agent-audit ", "$0 ")
    )
}

#[test]
fn the_manuals_copies_of_a_log_in_mid_write_verify_and_can_be_restored() {
    let sandbox = Sandbox::with_log(3);
    let checkpoint = sandbox.read("audit/checkpoint");
    sandbox.feed("record audit --segment-size 2K", events(3..9)).exits(0);
    sandbox.write("audit/checkpoint", checkpoint);
    let last = fs::read_dir(sandbox.path("audit/entries")).unwrap().map(|f| f.unwrap().path());
    sandbox.edit(last.max().unwrap().to_str().unwrap(), |lines| format!("{lines}{{\"action"));

    shell(&sandbox, &from_manual("mkdir -m 700 backup"), "").exits(0).prints("VALID: 9 entries");
    shell(&sandbox, &from_manual("mkdir -p handover"), "").exits(0).prints("VALID: 3 entries");
    sandbox.write("kept.checkpoint", sandbox.read("audit/checkpoint"));
    shell(&sandbox, &from_manual("mv audit"), "").exits(0).says("10 entries are signed");
}

#[test]
fn a_copy_that_took_the_checkpoint_last_is_told_how_to_copy() {
    let sandbox = Sandbox::with_log(3);
    sandbox.copy_in(&sandbox.path("audit"), "copy");
    sandbox.feed("record audit", events(3..5)).exits(0);
    sandbox.write("copy/checkpoint", sandbox.read("audit/checkpoint"));
    sandbox.run("verify copy").exits(1).says("copy it again, the checkpoint first");
}

#[test]
#[ignore = "needs strace"]
fn a_log_that_cannot_be_looked_at_is_never_called_gone() {
    let sandbox = Sandbox::with_log(3);
    for nth in 1..5 {
        let fault = format!("-e inject=statx:error=EIO:when={nth} -P $(pwd -P)/audit");
        let ran =
            shell(&sandbox, &format!("strace -f -o calls {fault} $0 record audit"), events(0..1));
        assert!(matches!(ran.code, 0 | 3), "{}", ran.stderr);
    }
    assert!(sandbox.read("calls").contains("INJECTED"));
}

#[test]
fn a_key_that_cannot_be_used_is_named_with_a_remedy() {
    let sandbox = Sandbox::with_log(3);
    sandbox.write("audit.key", "");
    sandbox.feed("record audit", events(0..1)).exits(2).says("init NEW --after audit");

    fs::remove_file(sandbox.path("audit.key")).unwrap();
    std::os::unix::fs::symlink("audit.key", sandbox.path("audit.key")).unwrap();
    sandbox.run("verify audit").exits(0).says("not using the secret: cannot read audit.key");
}

#[test]
fn a_successor_is_refused_the_old_key() {
    let sandbox = Sandbox::with_log(3);
    sandbox.run("init new --after audit --key-file audit.key").exits(2).says("needs a new key");
    sandbox.run("init audit").exits(2).says("public key is in audit/verifier.key");
}

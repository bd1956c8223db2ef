//! `proxy` between a test and a small server. `cat` will do for one: it echoes a reply as its own.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{BINARY, SEGMENT, Sandbox, feed, text};

struct Running {
    process: Child,
    output: BufReader<ChildStdout>,
}

impl Sandbox {
    fn proxy(&self, flags: &str, script: &str) -> Command {
        let mut command = self.command(&format!("proxy {flags} --agent did:agent -- sh -c"));
        command.arg(script);
        command
    }

    /// The type, action and outcome of each entry.
    pub fn gists(&self) -> Vec<String> {
        let gist = |entry: &Value| {
            ["event_type", "action", "outcome"].map(|name| text(&entry[name])).join(" ")
        };
        self.entries().iter().map(gist).collect()
    }
}

impl Running {
    fn start(mut command: Command) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = piped.spawn().expect("it starts");
        Self { output: BufReader::new(process.stdout.take().expect("piped")), process }
    }

    fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.process.stdin.as_mut().expect("open").write_all(bytes.as_ref()).expect("it reads");
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        assert_ne!(self.output.read_line(&mut line).expect("text"), 0, "the output ended");
        line
    }

    fn exchange(&mut self, line: &str) -> String {
        self.send(line);
        self.line()
    }

    fn signal(&self, name: &str) {
        let script = format!("kill -s {name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &script]).status().expect("sh").success());
    }

    /// Waits with its input still open.
    fn status(mut self) -> ExitStatus {
        let _open = self.process.stdin.take();
        self.process.wait().expect("it ends")
    }

    fn close(mut self) -> Option<i32> {
        self.process.wait().expect("it ends").code()
    }
}

fn call(id: usize, arguments: &str) -> String {
    let params = format!(r#"{{"name":"t{id}","arguments":{arguments}}}"#);
    format!("{{\"jsonrpc\":\"2.0\",\"id\":{id},\"method\":\"tools/call\",\"params\":{params}}}\n")
}

fn reply(id: usize, result: &str) -> String {
    format!("{{\"jsonrpc\":\"2.0\",\"id\":{id},\"result\":{result}}}\n")
}

#[track_caller]
fn assert_refusal(line: &str, id: usize) {
    let answer: Value = serde_json::from_str(line).expect(line);
    assert_eq!((&answer["id"], &answer["error"]["code"]), (&json!(id), &json!(-32603)), "{line}");
}

fn is_running(pid: &str) -> bool {
    let stat = fs::read_to_string(Path::new("/proc").join(pid.trim()).join("stat"));
    stat.is_ok_and(|stat| !stat.contains(") Z "))
}

#[test]
fn every_byte_passes_both_ways() {
    let sandbox = Sandbox::with_log(0);
    let lines = [
        call(1, "{ }").replace('\n', "\r\n").into_bytes(),
        b"\n\xff\xfe\0 not JSON\n".into(),
        format!("[{}]\n", call(2, "{}").trim()).into(),
        reply(2, "{}").into(),
        reply(1, "{}").trim().into(),
    ];
    sandbox.write("input", lines.concat());
    let mut proxy = sandbox.proxy("audit", r"tee seen; printf 'warn\377' >&2; exit 7");
    let output = proxy.stdin(fs::File::open(sandbox.path("input")).unwrap()).output().unwrap();
    assert_eq!(fs::read(sandbox.path("seen")).unwrap(), lines.concat());
    assert_eq!(output.stdout, lines.concat());
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(7), &b"warn\xff"[..]));
    let expected = [
        "tool_requested t1 unknown",
        "message_unreadable unknown unknown",
        "tool_requested t2 unknown",
        "tool_invocation t2 success",
        "tool_invocation t1 success",
    ];
    assert_eq!(sandbox.gists(), expected);
    assert_eq!(sandbox.read("audit/checkpoint").lines().nth(1), Some("5"));
    assert_eq!(sandbox.verdict("audit")["valid"], true);
}

#[test]
fn the_request_is_in_the_log_before_the_server_sees_it() {
    let sandbox = Sandbox::new();
    let server = format!("read -r line; cat {SEGMENT}");
    feed(&mut sandbox.proxy("audit --session s", &server), call(1, "{}")).prints("tool_requested");
    assert_eq!(sandbox.gists(), ["tool_requested t1 unknown", "tool_invocation t1 unanswered"]);
    assert_eq!(sandbox.entries()[1]["session_id"], "s");
}

#[test]
fn what_is_past_the_limits_passes_and_goes_in_as_hash_and_size() {
    let huge = format!(r#"{{"text":"{}"}}"#, "x".repeat(20 << 20));
    let deep = "[".repeat(200) + &"]".repeat(200);
    for value in [huge, deep] {
        let (sandbox, input) = (Sandbox::new(), call(1, &value) + &reply(1, &value));
        assert!(feed(&mut sandbox.proxy("audit", "cat"), &input).exits(0).stdout == input);
        let done = sandbox.entries().remove(1);
        let (data, hash) = (&done["data"], agent_audit::Hash::of(value.as_bytes()).to_string());
        assert_eq!([&done["arguments_hash"], &data["result_hash"]], [&hash, &hash]);
        assert_eq!([&data["arguments_size"], &data["result_size"]], [value.len(); 2]);
        assert!(data["arguments"].is_null());
    }
}

#[test]
fn full_pipes_in_both_directions_do_not_stall_it() {
    let sandbox = Sandbox::new();
    let padding = format!(r#""{}""#, "x".repeat(20_000));
    let calls = (0..100).map(|id| call(id, &padding));
    let input: String = calls.chain((0..100).rev().map(|id| reply(id, &padding))).collect();
    // The server writes far more than a pipe holds before it reads anything.
    let ran = feed(&mut sandbox.proxy("audit", "yes | head -n 200000; cat"), &input).exits(0);
    assert!(ran.stdout == "y\n".repeat(200_000) + &input);
    let expected = (0..100).rev().map(|id| format!("tool_invocation t{id} success"));
    assert_eq!(sandbox.gists()[100..], expected.collect::<Vec<_>>());
}

#[test]
fn signals_reach_the_server() {
    for name in ["HUP", "INT", "QUIT", "TERM", "USR1", "USR2"] {
        let server =
            format!("trap 'echo {name}; exit 9' {name}; echo; while :; do sleep 0.05; done");
        let sandbox = Sandbox::new();
        // A shell's background job, as this test may be, inherits an ignored INT and QUIT.
        let mut command = sandbox.program("env");
        command.args(["--default-signal", BINARY]).args(sandbox.proxy("audit", &server).get_args());
        let mut proxy = Running::start(command);
        proxy.line();
        proxy.signal(name);
        assert_eq!(proxy.line().trim(), name);
        assert_eq!(proxy.status().code(), Some(9));
    }
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    let sandbox = Sandbox::new();
    let mut nohup = sandbox.program("nohup");
    nohup.arg(BINARY).args(sandbox.proxy("audit", "kill -s HUP $$ $PPID; echo alive").get_args());
    feed(&mut nohup, "").exits(0).prints("alive");
}

#[test]
fn it_waits_on_streams_that_the_client_made_non_blocking() {
    let sandbox = Sandbox::new();
    let (mut client, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let (input, output) = (OwnedFd::from(theirs.try_clone().unwrap()), OwnedFd::from(theirs));
    let server = "head -c 4000000 /dev/zero; echo; read -r line; echo \"$line\"";
    let mut proxy = sandbox.proxy("audit", server).stdin(input).stdout(output).spawn().unwrap();
    client.read_exact(&mut vec![0; 4_000_001]).unwrap();
    client.write_all(call(1, "{}").as_bytes()).unwrap();
    assert_eq!(BufReader::new(client).lines().next().unwrap().unwrap(), call(1, "{}").trim());
    assert!(proxy.wait().unwrap().success());
}

#[test]
fn it_dies_by_the_signal_that_killed_the_server() {
    for signal in [9, 11, 13, 15] {
        let sandbox = Sandbox::new();
        let server = format!("ulimit -c 0; read -r line; kill -{signal} $$");
        let mut proxy = Running::start(sandbox.proxy("audit", &server));
        proxy.send(call(1, "{}"));
        let status = proxy.status();
        assert_eq!((status.signal(), status.core_dumped()), (Some(signal), false));
        assert_eq!(sandbox.gists()[1], "tool_invocation t1 unanswered");
    }
}

#[test]
fn nothing_that_the_server_started_outlives_it() {
    let sandbox = Sandbox::new();
    // Deaf to SIGTERM, holding the output open, and the second in a session of its own.
    let server =
        "trap '' TERM; sleep 600 & echo $!; setsid sh -c 'sleep 600 & echo $!; wait' & cat";
    let mut proxy = Running::start(sandbox.proxy("audit", server));
    let started = [proxy.line(), proxy.line()];
    assert!(started.iter().all(|pid| is_running(pid)));
    assert_eq!(proxy.close(), Some(0));
    assert!(!started.iter().any(|pid| is_running(pid)));
}

#[test]
fn a_child_from_before_the_proxy_is_left_alone() {
    let sandbox = Sandbox::new();
    let mut shell = sandbox.program("sh");
    let script = "exec 3<&0; cat <&3 & exec \"$0\" proxy audit --agent a -- true </dev/null";
    shell.args(["-c", script, BINARY]);
    let mut running = Running::start(shell);
    let mut input = running.process.stdin.take().unwrap();
    assert!(running.process.wait().unwrap().success());
    input.write_all(b"alive\n").unwrap();
    assert_eq!(running.line(), "alive\n");
}

#[test]
fn killing_the_proxy_ends_the_server_and_its_children() {
    let sandbox = Sandbox::new();
    let server = "trap '' TERM; read -r line; sleep 600 & echo $!; echo $$; wait";
    let mut proxy = Running::start(sandbox.proxy("audit", server));
    let started = [proxy.exchange(&call(1, "{}")), proxy.line()];
    proxy.signal("KILL");
    assert_eq!(proxy.status().signal(), Some(9));
    let have_ended = |_| {
        std::thread::sleep(Duration::from_millis(50));
        !started.iter().any(|pid| is_running(pid))
    };
    assert!((0..1200).any(have_ended));
    assert_eq!(sandbox.gists(), ["tool_requested t1 unknown"]);
}

#[test]
fn a_call_is_heard_out_after_the_client_has_gone() {
    let sandbox = Sandbox::new();
    let server = format!("cat >/dev/null; echo progress; printf '{}'", reply(1, "{}"));
    let mut proxy = Running::start(sandbox.proxy("audit", &server));
    proxy.send(call(1, "{}"));
    let Running { mut process, output } = proxy;
    drop(output);
    assert!(process.wait().unwrap().success());
    assert_eq!(sandbox.gists()[1], "tool_invocation t1 success");
}

#[test]
fn the_client_sees_the_server_close_its_output() {
    let sandbox = Sandbox::new();
    let mut proxy = Running::start(sandbox.proxy("audit", "exec cat >/dev/null"));
    assert_eq!(proxy.output.read(&mut [0]).unwrap(), 0);
    assert_eq!(proxy.close(), Some(0));
}

/// Under a limit on the size of files that the log is already past.
fn with_full_log(sandbox: &Sandbox, flags: &str, server: &str) -> Command {
    let mut limited = sandbox.program("sh");
    limited.args(["-c", "ulimit -f 8; exec \"$0\" \"$@\"", BINARY]);
    limited.args(sandbox.proxy(&format!("audit {flags}"), server).get_args());
    limited
}

#[test]
fn a_call_that_cannot_be_recorded_is_refused_unless_the_user_chose_otherwise() {
    let sandbox = Sandbox::with_log(50);
    let ping = "{\"id\":2,\"method\":\"ping\"}\n";
    let input = call(1, "{}") + ping;
    let ran = feed(&mut with_full_log(&sandbox, "", "cat >seen"), &input).exits(3);
    assert_refusal(&ran.says("could not record 1 entry").stdout, 1);
    assert_eq!(sandbox.read("seen"), ping);

    let ran = feed(&mut with_full_log(&sandbox, "--fail-open", "cat"), &input).exits(0);
    assert_eq!(ran.says("could not record 2 entries").stdout, input);
    assert_eq!(sandbox.verdict("audit")["entries"], 50);
}

#[test]
fn refusals_wait_for_a_client_that_is_still_writing() {
    let sandbox = Sandbox::with_log(50);
    let mut command = with_full_log(&sandbox, "", "cat");
    command.stderr(Stdio::null());
    let mut proxy = Running::start(command);
    proxy.send((0..3000).map(|id| call(id, "{}")).collect::<String>());
    (0..3000).for_each(|id| assert_refusal(&proxy.line(), id));
    assert_eq!(proxy.close(), Some(3));
}

#[test]
fn a_result_that_cannot_be_recorded_passes_and_is_recorded_later() {
    let sandbox = Sandbox::new();
    let token = sandbox.token("agent", "--role write");
    let collector = sandbox.serve("audit");
    let flags = format!("{} --token-file agent.token", collector.url);
    let mut proxy = Running::start(sandbox.proxy(&flags, "cat"));
    assert_eq!(proxy.exchange(&call(1, "{}")), call(1, "{}"));

    sandbox.write("agent.token", "revoked");
    assert_eq!(proxy.exchange(&reply(1, "{}")), reply(1, "{}"));
    assert_refusal(&proxy.exchange(&call(2, "{}")), 2);

    sandbox.write("agent.token", token);
    assert_eq!(proxy.exchange(&call(3, "{}")), call(3, "{}"));
    assert_eq!(proxy.close(), Some(0));
    let expected = [
        "tool_requested t1 unknown",
        "tool_invocation t1 success",
        "tool_blocked t2 denied",
        "tool_requested t3 unknown",
        "tool_invocation t3 unanswered",
    ];
    assert_eq!(sandbox.gists(), expected);
}

#[test]
#[ignore = "needs strace"]
fn it_carries_on_after_a_failed_sync() {
    let sandbox = Sandbox::with_log(1);
    let mut strace = sandbox.program("strace");
    strace.args(["-f", "-o", "/dev/null", "-e", "inject=fdatasync:error=EIO:when=2", "-P"]);
    strace.arg(sandbox.path(SEGMENT)).arg(BINARY).args(sandbox.proxy("audit", "cat").get_args());
    let mut proxy = Running::start(strace);
    let echoed: Vec<_> =
        (0..4).map(|id| proxy.exchange(&call(id, "{}")) == call(id, "{}")).collect();
    assert!(echoed[3], "{echoed:?}");
    assert_eq!(proxy.close(), Some(0));
    for (id, ran) in echoed.into_iter().enumerate() {
        let count = |gist: String| sandbox.gists().iter().filter(|it| **it == gist).count();
        assert_eq!(count(format!("tool_requested t{id} unknown")), usize::from(ran));
        assert_eq!(count(format!("tool_invocation t{id} unanswered")), usize::from(ran));
    }
}

#[test]
fn a_log_that_cannot_be_opened_stops_the_server_from_starting_unless_it_fails_open() {
    let sandbox = Sandbox::with_log(3);
    let intact = sandbox.read(SEGMENT);
    sandbox.edit(SEGMENT, |text| text.replace("action-2", "action-9"));
    feed(&mut sandbox.proxy("audit", "touch started"), "").exits(1);
    assert!(!sandbox.path("started").exists());

    let mut proxy = Running::start(sandbox.proxy("audit --fail-open", "cat"));
    let secret = call(1, r#"{"password":"hunter2"}"#);
    assert_eq!(proxy.exchange(&secret), secret);
    sandbox.write(SEGMENT, intact);
    assert_eq!(proxy.close(), Some(0));
    assert_eq!(
        sandbox.gists()[3..],
        ["tool_requested t1 unknown", "tool_invocation t1 unanswered"]
    );
    assert!(!sandbox.read(SEGMENT).contains("hunter2"));
}

#[test]
fn a_tilde_that_no_shell_has_expanded_is_the_home_folder() {
    let (home, project) = (Sandbox::new(), Sandbox::new());
    let run =
        |flags: &str| feed(project.proxy(flags, "cat").env("HOME", home.path("")), call(1, "{}"));
    home.write("patterns", "ticket-[0-9]+\n");
    run("~/audit --redact-pattern-file ~/patterns").exits(0);
    home.token("agent", "--role write");
    let collector = home.serve("audit");
    run(&format!("{} --token-file ~/agent.token", collector.url)).exits(0);
    assert_eq!(home.entries().len(), 4);
    run("audit --key-file ~/key").exits(2).says("write it in full");
    assert_eq!(fs::read_dir(project.path("")).unwrap().count(), 0);
}

#[test]
fn bad_usage_is_explained() {
    let sandbox = Sandbox::new();
    sandbox.run("proxy audit --agent a -- ./missing").exits(2).says("cannot start ./missing");
    sandbox.run("proxy audit --agent= -- cat").exits(2).says("must not be empty");
    sandbox.run("proxy audit --agent a").exits(2).says("COMMAND");
}

#[test]
fn explain_reads_a_request_and_its_result_as_one_action() {
    let sandbox = Sandbox::new();
    let trace = "4bf92f3577b34da6a3ce929d0e0e4736";
    let arguments = format!(r#"{{}},"_meta":{{"traceparent":"00-{trace}-00f067aa0ba902b7-01"}}"#);
    let replies = reply(1, "{}") + &reply(2, r#"{"isError":true}"#);
    let calls: String = (1..=3).map(|id| call(id, &arguments)).collect();
    feed(&mut sandbox.proxy("audit", "cat"), calls + &replies).exits(0);
    let bom = sandbox.run(&format!("explain audit --trace {trace} --json")).exits(0).json();
    let result = bom["fields"].as_array().unwrap().iter().find(|it| it["name"] == "action_outcome");
    assert_eq!([&bom["action_requested"], &result.unwrap()["value"]], ["t2", "failure"]);
    // That a call went unanswered is no ruling on it.
    assert_eq!(bom["outcome"], "failure");
}

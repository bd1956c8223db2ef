//! A scratch folder in which to run the binary.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_agent-audit");
pub const SEGMENT: &str = "audit/entries/00000000000000000000.jsonl";

pub struct Sandbox(TempDir);

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().expect("a temporary folder"))
    }

    /// With a log `audit` of `count` events, and its public key in `audit.pub`.
    pub fn with_log(count: usize) -> Self {
        let sandbox = Self::new();
        sandbox.write("audit.pub", sandbox.run("init audit").exits(0).stdout);
        sandbox.feed("record audit", events(0..count)).exits(0);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).expect(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).expect(name);
    }

    pub fn edit(&self, name: &str, change: impl FnOnce(&str) -> String) {
        let before = self.read(name);
        let after = change(&before);
        assert_ne!(before, after, "the edit of {name} changed nothing");
        self.write(name, after);
    }

    pub fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).expect(from);
    }

    pub fn copy_in(&self, from: &Path, to: &str) {
        assert!(self.program("cp").arg("-r").arg(from).arg(to).status().expect("cp").success());
    }

    /// Any program, to be run in this folder without the variables that the product reads.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        let variables = "AGENT_AUDIT_KEY_FILE SANDBOX_ID OPENSHELL_SANDBOX_ID AGT_ENVIRONMENT \
                         OPENSHELL_COMPUTE_DRIVER CLICOLOR_FORCE";
        variables.split(' ').for_each(|name| _ = command.env_remove(name));
        command
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words.split_whitespace());
        command
    }

    pub fn run(&self, words: &str) -> Ran {
        self.feed(words, "")
    }

    pub fn feed(&self, words: &str, input: impl AsRef<[u8]>) -> Ran {
        feed(&mut self.command(words), input)
    }

    /// Every entry of the log `audit`.
    pub fn entries(&self) -> Vec<Value> {
        self.run("query audit --all --json").exits(0).json_lines()
    }

    /// The verdict of `verify --json`, whose exit code must agree with it.
    pub fn verdict(&self, arguments: &str) -> Value {
        let ran = self.run(&format!("verify --json {arguments}"));
        let verdict = ran.json();
        ran.exits(i32::from(verdict["valid"] != true));
        verdict
    }
}

pub fn feed(command: &mut Command, input: impl AsRef<[u8]>) -> Ran {
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = piped.spawn().expect("the program starts");
    let (mut stdin, input) = (child.stdin.take().expect("piped"), input.as_ref());
    std::thread::scope(|scope| {
        // The program may rightly stop before it has read everything.
        scope.spawn(move || drop(stdin.write_all(input)));
        child.wait_with_output().expect("the program ends").into()
    })
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).expect("UTF-8");
        let code = output.status.code().unwrap_or(-1);
        Self { code, stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "stdout: {:.2000}\nstderr: {:.2000}", self.stdout, self.stderr);
        self
    }

    /// Requires `words` on stderr.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "{words:?} is not in: {}", self.stderr);
        self
    }

    /// Requires `words` on stdout.
    #[track_caller]
    pub fn prints(self, words: &str) -> Self {
        assert!(self.stdout.contains(words), "{words:?} is not in: {}", self.stdout);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|e| panic!("{e}: {}", self.stderr))
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).expect(line)).collect()
    }
}

/// Three agents, five events a trace, and every seventh denied.
pub fn events(numbers: std::ops::Range<usize>) -> String {
    let event = |n: usize| {
        json!({
            "event_type": "tool_invocation",
            "agent_did": format!("did:agent:{}", n % 3),
            "action": format!("action-{n}"),
            "outcome": if n.is_multiple_of(7) { "denied" } else { "success" },
            "trace_id": format!("trace-{}", n / 5),
        })
    };
    numbers.map(|n| format!("{}\n", event(n))).collect()
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// The path that the variable `name` holds.
pub fn from_variable(name: &str) -> PathBuf {
    std::env::var_os(name).unwrap_or_else(|| panic!("{name} is not set")).into()
}

pub fn outside_sample(name: &str) -> PathBuf {
    from_variable("AGENT_AUDIT_SHARED").join("samples").join(name)
}

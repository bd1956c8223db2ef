//! Runs the shell commands of each page of the manual, in order, with its hosts on loopback.

use std::fs;
use std::path::Path;

use scratch_postgres::Server;
use serde_json::json;

use crate::receiver::Receiver;
use crate::serving::Serving;
use crate::support::{BINARY, Sandbox, feed, outside_sample};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
/// These work on a clone and not on a log. The xtasks have their own steps in CI.
const FOR_CONTRIBUTORS: [&str; 4] = ["cargo ", "git ", "python3 xtask/", ".ci/run"];
const HOOK_EVENT: &str =
    r#"{"hook_event_name": "PostToolUse", "session_id": "s", "tool_name": "Bash"}"#;

#[test]
#[ignore = "needs curl, jq, openssl, PostgreSQL and AGENT_AUDIT_SHARED"]
fn every_command_in_the_manual_works() {
    let docs = fs::read_dir(format!("{ROOT}/docs")).unwrap().map(|file| file.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|end| end == "md"));
    let mut count = 0;
    for page in pages.chain([Path::new(ROOT).join("README.md")]) {
        let commands = commands_in(&fs::read_to_string(&page).unwrap());
        if !commands.is_empty() {
            let mut reader = Reader::of(&commands.concat());
            count += commands.len();
            commands.iter().for_each(|command| reader.run(&page, command));
        }
    }
    assert!(count > 50, "only {count} commands were found");
}

fn commands_in(page: &str) -> Vec<String> {
    let fenced = page.split("```").skip(1).step_by(2);
    let script = String::from_iter(fenced.filter_map(|block| block.strip_prefix("sh\n")));
    let joined = script.replace("\\\n", "").replace("|\n", "|");
    let is_for_users = |line: &&str| !FOR_CONTRIBUTORS.iter().any(|start| line.starts_with(start));
    let commands = joined.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    commands.filter(is_for_users).map(String::from).collect()
}

/// Someone who follows one page, and has the files and servers that it takes for granted.
struct Reader {
    sandbox: Sandbox,
    /// What the page says, and what stands in for it here.
    stand_ins: Vec<(String, String)>,
    exports: String,
    collector: Option<Serving>,
    _database: Option<Server>,
    _splunk: Receiver,
}

impl Reader {
    fn of(script: &str) -> Self {
        let sandbox = with_files(script);
        let database = script.contains("postgres://").then(Server::new);
        let splunk = Receiver::start(|_| Some(200));
        let mut stand_ins = vec![
            (" --follow".to_owned(), String::new()),
            ("/etc/agent-audit/".to_owned(), String::new()),
            ("~/.config/agent-audit/".to_owned(), String::new()),
            ("https://splunk.example.com:8088".to_owned(), splunk.url.clone()),
        ];
        for role in ["owner", "audit_writer", "auditor"] {
            let url = format!("postgres://{role}@db.example.com/audit");
            stand_ins.extend(database.as_ref().map(|server| (url, format!("'{}'", server.url()))));
        }
        let (exports, collector) = Default::default();
        Self { sandbox, stand_ins, exports, collector, _database: database, _splunk: splunk }
    }

    fn run(&mut self, page: &Path, command: &str) {
        let stand_in =
            |command: String, (said, ours): &(String, String)| command.replace(said, ours);
        let command = self.stand_ins.iter().fold(command.to_owned(), stand_in);
        assert!(!command.contains("://") || command.contains("127.0.0.1"), "{command}");
        if command.starts_with("export ") {
            self.exports += &format!("{command}\n");
        } else if let Some(words) = command.strip_prefix("agent-audit serve ") {
            self.serve(words.trim_end_matches('&'));
        } else {
            let folder = Path::new(BINARY).parent().expect("a folder").display();
            let script = format!("PATH='{folder}':$PATH\n{}{command}", self.exports);
            let mut shell = self.sandbox.program("bash");
            shell.args(["-o", "pipefail", "-c", &script]).env("HOME", self.sandbox.path(""));
            let ran = feed(&mut shell, HOOK_EVENT);
            assert_eq!(ran.code, 0, "{}: {command}\n{}{}", page.display(), ran.stdout, ran.stderr);
        }
    }

    fn serve(&mut self, words: &str) {
        let words =
            format!("serve {} --listen 127.0.0.1:0", words.replace("--listen 0.0.0.0:8445", ""));
        let url = &self.collector.insert(Serving::start(self.sandbox.command(&words))).url;
        self.stand_ins.push(("http://127.0.0.1:8445".to_owned(), url.clone()));
        let trusted = format!("{url} --ca-file cert.pem");
        self.stand_ins.push(("https://audit.example.com:8445".to_owned(), trusted));
    }
}

fn with_files(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let events = include_str!("../docs/sample-events.jsonl");
    fs::create_dir(sandbox.path("docs")).expect("a new folder");
    sandbox.write("docs/sample-events.jsonl", events);
    sandbox.write("events.jsonl", events);
    if !script.contains("agent-audit init ") {
        sandbox.write("audit.pub", sandbox.run("init audit").exits(0).stdout);
        sandbox.feed("record audit", events).exits(0);
        let checkpoint = sandbox.read("audit/checkpoint");
        sandbox.write("record-from-the-siem.json", json!({"checkpoint": checkpoint}).to_string());
        sandbox.write("last-week.checkpoint", checkpoint);
    }
    let own = json!({"event_type": "a", "agent_did": "did:web:example.com:crm", "action": "b"});
    sandbox.feed("record local", own.to_string()).exits(0);
    sandbox.write("hec.token", "a-token");
    sandbox.copy_in(&outside_sample("toolkit-file.jsonl"), "audit.jsonl");
    sandbox.write("hmac.secret", "my-hmac-secret\n");
    let certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=audit \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE \
        -out cert.pem -keyout key.pem";
    feed(sandbox.program("openssl").args(certificate.split_whitespace()), "").exits(0);
    sandbox
}

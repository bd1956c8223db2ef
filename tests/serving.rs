//! A running `serve`, and plain HTTP to it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use agent_audit::sinks::remote::{CollectorClient, Endpoint};
use serde_json::Value;

use crate::support::Sandbox;

/// It is killed when dropped.
pub struct Serving {
    process: Child,
    pub url: String,
}

pub struct Answer {
    pub status: u16,
    pub body: String,
}

impl Sandbox {
    /// Adds a token to the file `tokens`, and keeps it in `NAME.token` too.
    pub fn token(&self, name: &str, flags: &str) -> String {
        let printed = self.run(&format!("token tokens --name {name} {flags}")).exits(0).stdout;
        self.write(&format!("{name}.token"), &printed);
        printed.trim().to_owned()
    }

    /// Serves a log, with any flags after its name, on a free port.
    pub fn serve(&self, log: &str) -> Serving {
        Serving::start(self.command(&format!("serve {log} --tokens tokens --listen 127.0.0.1:0")))
    }
}

impl Serving {
    pub fn start(mut command: Command) -> Self {
        let process = command.stderr(Stdio::piped()).spawn().expect("it starts");
        let mut serving = Self { process, url: String::new() };
        let mut remarks = BufReader::new(serving.process.stderr.take().expect("piped"));
        let mut said = String::new();
        while !said.contains("listening on ") {
            assert_ne!(remarks.read_line(&mut said).expect("text"), 0, "serve ended: {said}");
        }
        serving.url = said.split_whitespace().last().expect("a URL").to_owned();
        thread::spawn(move || {
            remarks.lines().map_while(Result::ok).for_each(|it| eprintln!("{it}"))
        });
        serving
    }

    /// A client that tries each event once.
    pub fn client(&self, token: &str) -> CollectorClient {
        let endpoint = Endpoint::new(&self.url).token(token).timeout(Duration::from_secs(60));
        CollectorClient::new(endpoint.patience(Duration::ZERO)).expect("good settings")
    }

    /// `route` is under `/api/v1/audit`, unless it starts with a slash.
    pub fn get(&self, route: &str, token: &str) -> Answer {
        self.ask("GET", route, token, "").expect("an answer")
    }

    pub fn post(&self, route: &str, token: &str, body: impl ToString) -> Answer {
        self.ask("POST", route, token, &body.to_string()).expect("an answer")
    }

    fn ask(&self, method: &str, route: &str, token: &str, body: &str) -> io::Result<Answer> {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://"))?;
        let base = if route.starts_with('/') { "" } else { "/api/v1/audit/" };
        let mut head = format!("{method} {base}{route} HTTP/1.0\r\nhost: test\r\n");
        if !token.is_empty() {
            head += &format!("authorization: Bearer {token}\r\n");
        }
        stream
            .write_all(format!("{head}content-length: {}\r\n\r\n{body}", body.len()).as_bytes())?;
        let mut reply = String::new();
        stream.read_to_string(&mut reply)?;
        let (head, body) = reply.split_once("\r\n\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
        let status = head.split(' ').nth(1).and_then(|status| status.parse().ok());
        Ok(Answer { status: status.ok_or(io::ErrorKind::InvalidData)?, body: body.to_owned() })
    }

    /// Sends SIGTERM, and gives the exit code.
    pub fn terminate(&mut self) -> Option<i32> {
        let kill = format!("kill -TERM {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().expect("sh").success());
        self.wait()
    }

    pub fn wait(&mut self) -> Option<i32> {
        self.process.wait().expect("it ends").code()
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

impl Answer {
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{:.2000}", self.body);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|e| panic!("{e}: {:.2000}", self.body))
    }
}

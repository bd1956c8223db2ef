use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use audit_core::{AuditEntry, AuditSink};
use audit_sinks::delivery::{Destination, ObstacleKind, Record};
use audit_sinks::formats::to_cef;
use audit_sinks::remote::Endpoint;
use tempfile::TempDir;

use super::{entry_in_message_of, syslog};
use crate::remote::support::{Peer, Samples, free_address, python, records, wait_for};
use crate::support::entries;

const SETTINGS: &str = r#"
global(workDirectory="FOLDER" processInternalMessages="on"
  defaultNetstreamDriverCAFile="FOLDER/client.pem"
  defaultNetstreamDriverCertFile="FOLDER/server.pem"
  defaultNetstreamDriverKeyFile="FOLDER/server.key")
module(load="imtcp" DRIVER)
input(type="imtcp" address="127.0.0.1" port="PORT")
template(name="parts" type="string"
  string="%syslogfacility% %timereported:::date-rfc3339% %hostname% %app-name% %msg%\n")
action(type="omfile" file="FOLDER/out" template="parts")
"#;

fn mutual_tls(driver: &str) -> String {
    format!(
        r#"streamDriver.name="{driver}" streamDriver.mode="1" streamDriver.authMode="x509/certvalid""#
    )
}

struct Rsyslog {
    process: Option<Peer>,
    address: SocketAddr,
    folder: TempDir,
}

impl Rsyslog {
    fn new(driver: &str) -> Self {
        let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
        let make = "import pathlib, runpy, sys
for name in 'server', 'client':
    runpy.run_path(sys.argv[1])['write_identity'](pathlib.Path(name))";
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/otel/tls_front.py");
        assert!(
            python().args(["-c", make, script]).current_dir(&folder).status().unwrap().success()
        );
        let settings = SETTINGS
            .replace("DRIVER", driver)
            .replace("PORT", &address.port().to_string())
            .replace("FOLDER", folder.path().to_str().unwrap());
        fs::write(folder.path().join("settings"), settings).unwrap();
        let mut rsyslog = Self { process: None, address, folder };
        rsyslog.start();
        rsyslog
    }

    fn start(&mut self) {
        let mut command = Command::new("rsyslogd");
        command.env("PATH", env::var("PATH").unwrap() + ":/usr/sbin").stderr(Stdio::null());
        command.args(["-n", "-iNONE", "-f"]).arg(self.file("settings"));
        let length = || fs::metadata(self.folder.path().join("out")).map_or(0, |it| it.len());
        let before = length();
        self.process = Some(Peer(command.spawn().unwrap()));
        // The ossl driver of 8.2302 closes each socket twice, and so closes any file that was
        // opened in between. Its own first message has it open ours before any connection.
        assert!((0..1500).any(|_| {
            thread::sleep(Duration::from_millis(20));
            length() > before
        }));
        wait_for(self.address);
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn at(&self, scheme: &str) -> Endpoint {
        Endpoint::new(format!("{scheme}://{}", self.address))
    }

    fn trusted(&self) -> Endpoint {
        self.at("tls").ca_file(self.file("server.pem"))
    }

    fn mutual(&self) -> Endpoint {
        self.trusted().client_certificate(self.file("client.pem"), self.file("client.key"))
    }

    /// All that it has stored but its own messages, once that is at least `count` lines.
    fn lines(&self, count: usize) -> Vec<String> {
        let read = |_| {
            thread::sleep(Duration::from_millis(20));
            let text = fs::read_to_string(self.file("out")).ok().filter(|it| it.ends_with('\n'))?;
            let sent = text.lines().filter(|line| !line.starts_with("5 "));
            Some(Vec::from_iter(sent.map(str::to_owned))).filter(|it| it.len() >= count)
        };
        (0..1500).find_map(read).expect("too few lines")
    }
}

fn line(record: &Record<'_>, body: String) -> String {
    format!("13 {} host agent-audit {body}", record.time())
}

fn json_lines<'a>(entries: impl IntoIterator<Item = &'a AuditEntry>) -> Vec<String> {
    entries.into_iter().map(|entry| line(&Record::Entry(entry), entry.to_json())).collect()
}

fn takes_everything_and_survives_a_restart(mut rsyslog: Rsyslog, endpoint: Endpoint) {
    let (samples, mut expected) = (Samples::new(), Vec::new());
    for cef in [false, true] {
        let delivery =
            syslog(endpoint.clone()).cef(cef).open().unwrap().deliver(&samples.records());
        assert_eq!((delivery.settled(), delivery.obstacle()), (3, None));
        let body = |record: &Record<'_>| if cef { to_cef(*record) } else { record.to_json() };
        expected.extend(samples.records().iter().map(|record| line(record, body(record))));
    }
    let (sink, entries) = (syslog(endpoint).open().unwrap(), entries(0..5002));
    assert_eq!(sink.deliver(&records(&entries[..5000])).settled(), 5000);
    sink.write(&entries[5000]).unwrap();
    expected.extend(json_lines(&entries[..5001]));
    assert!(rsyslog.lines(expected.len()) == expected);

    rsyslog.process = None;
    let delivery = sink.deliver(&samples.records());
    assert_eq!(delivery.obstacle().unwrap().kind(), ObstacleKind::Unavailable);
    rsyslog.start();
    sink.write(&entries[5001]).unwrap();
    sink.flush().unwrap();
    assert_eq!(rsyslog.lines(expected.len() + 2)[expected.len()..], json_lines(&entries[5000..]));
}

#[test]
#[ignore = "needs rsyslog and Python"]
fn rsyslog_takes_everything_over_tcp() {
    let rsyslog = Rsyslog::new("");
    let endpoint = Endpoint::new(format!("syslog://localhost:{}", rsyslog.address.port()));
    takes_everything_and_survives_a_restart(rsyslog, endpoint);
}

#[test]
#[ignore = "needs rsyslog and Python"]
fn rsyslog_takes_everything_over_mutual_tls() {
    for driver in ["ossl", "gtls"] {
        let rsyslog = Rsyslog::new(&mutual_tls(driver));
        let endpoint = rsyslog.mutual();
        takes_everything_and_survives_a_restart(rsyslog, endpoint);
    }
}

#[test]
#[ignore = "needs rsyslog and Python"]
fn nothing_is_settled_if_either_side_is_not_trusted() {
    let (rsyslog, entries) = (Rsyslog::new(&mutual_tls("ossl")), entries(0..2));
    let deliver = |endpoint, at| syslog(endpoint).open().unwrap().deliver(&[Record::Entry(at)]);
    let stranger = (rsyslog.file("server.pem"), rsyslog.file("server.key"));
    for (endpoint, is_tls) in [
        (rsyslog.mutual().ca_file(rsyslog.file("client.pem")), true),
        (rsyslog.trusted(), true),
        (rsyslog.trusted().client_certificate(stranger.0, stranger.1), true),
        (rsyslog.at("tcp"), false),
    ] {
        let delivery = deliver(endpoint, &entries[0]);
        let obstacle = delivery.obstacle().unwrap();
        assert_eq!(delivery.settled(), 0);
        assert_eq!(obstacle.to_string().starts_with("TLS failed"), is_tls, "{obstacle}");
    }
    assert_eq!(deliver(rsyslog.mutual(), &entries[1]).settled(), 1);
    assert_eq!(rsyslog.lines(1), json_lines(&entries[1..]));
    let usual = syslog(Endpoint::new("tls://127.0.0.1").ca_file(rsyslog.file("server.pem")));
    assert_eq!(usual.open().unwrap().label(), "syslog at 127.0.0.1:6514");
}

#[test]
#[ignore = "needs rsyslog and Python"]
fn no_entry_overflows_into_a_second_message() {
    let (rsyslog, entries) =
        (Rsyslog::new(""), [8096, 8097, 8200, 20_000, 500].map(entry_in_message_of));
    assert_eq!(
        syslog(rsyslog.at("tcp")).open().unwrap().deliver(&records(&entries)).shortened(),
        3
    );
    let lines = rsyslog.lines(5);
    assert_eq!(lines.len(), 5);
    assert_eq!([&*lines[0], &*lines[4]], *json_lines([&entries[0], &entries[4]]));
    assert!(
        lines.iter().zip(&entries).all(|(line, it)| line.contains(&it.entry_hash().to_string()))
    );

    // Without the cap, the end of a message does become another.
    let header = "<110>1 - host agent-audit - entry - ";
    let message = format!("{header:x<8096}\n<110>1 - host forged - entry - {{}}\n");
    let mut stream = TcpStream::connect(rsyslog.address).unwrap();
    stream.write_all(format!("{} {message}", message.len()).as_bytes()).unwrap();
    assert!(rsyslog.lines(7)[6].ends_with(" host forged {}"));
}

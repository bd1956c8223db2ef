//! A `postgres://` URL as LOG, on a real server.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use scratch_postgres::Server;

use crate::support::{Ran, Sandbox, events, feed, text};

const PASSWORD: &str = "s3cr:t/w@rd";
const ESCAPED: &str = "s3cr%3At%2Fw%40rd";

/// With a log of ten events, whose keys are `log.key` and `log.pub`.
fn with_log() -> (Sandbox, Server) {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let log = format!("{} --key-file log.key", server.url());
    sandbox.write("log.pub", sandbox.run(&format!("init {log}")).exits(0).stdout);
    sandbox.feed(&format!("record {log}"), events(0..10)).exits(0);
    (sandbox, server)
}

/// Verifies with the sandbox as the home folder, and only these of libpq's variables.
fn verify(sandbox: &Sandbox, url: &str, variables: &[(&str, &str)]) -> Ran {
    let mut command = sandbox.command(&format!("verify {url}"));
    feed(command.env_clear().env("HOME", sandbox.path("")).envs(variables.iter().copied()), "")
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_command_takes_a_url() {
    let (sandbox, server) = with_log();
    let run = |words: &str| sandbox.run(&words.replace("LOG", &server.url())).exits(0);
    sandbox.write("kept", run("checkpoint LOG").stdout);
    let more = format!("record {} --key-file log.key --receipts", server.url());
    let id = text(&sandbox.feed(&more, events(10..11)).exits(0).json()["entry_id"]).to_owned();

    assert_eq!(run("query LOG --outcome denied --json").json_lines().len(), 2);
    run("explain LOG --trace trace-1").prints("action-5");
    run("report LOG --output -").prints("action-10");
    for (made, checked) in [
        (format!("prove LOG {id}"), "verify-proof"),
        ("prove LOG --from kept".to_owned(), "verify-proof"),
        ("export LOG".to_owned(), "verify"),
    ] {
        sandbox.write("evidence", run(&made).stdout);
        run(&format!("{checked} evidence --verifier-key log.pub"));
    }
    run("repair LOG --key-file log.key");
    assert_eq!(
        run("verify LOG --verifier-key log.pub --checkpoint kept --json").json()["entries"],
        11
    );

    server.sql("UPDATE agent_audit.entries SET agent_did = 'did:other' WHERE sequence = 3");
    let verdict = sandbox.verdict(&server.url());
    assert_eq!(verdict["problems"][0]["sequence"], 3);
    run("init LOG?schema=next --key-file next.key --after LOG");
    run("query LOG?schema=next --json").prints("agent_did");

    server.sql("DROP SCHEMA agent_audit CASCADE");
    sandbox.run(&format!("verify {} --verifier-key log.pub", server.url())).exits(1);
    sandbox.feed(&more, events(0..1)).exits(1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_secret_key_is_named_and_stays_out_of_the_database() {
    let (sandbox, server) = with_log();
    sandbox.feed(&format!("record {}", server.url()), events(0..1)).exits(2).says("--key-file");
    let dump = server.program("pg_dump").arg(server.url()).output().expect("pg_dump").stdout;
    let (dump, secret) = (String::from_utf8(dump).expect("text"), sandbox.read("log.key"));
    assert!(dump.contains(sandbox.read("log.pub").trim()));
    assert!(!dump.contains(&secret.trim()[secret.trim().len() - 30..]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_password_comes_from_where_psql_takes_it_and_is_never_printed() {
    let (sandbox, server) = with_log();
    server
        .sql(&format!("CREATE ROLE auditor LOGIN PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data"));
    let (bare, full) = (server.url_as("auditor"), server.url_as(&format!("auditor:{ESCAPED}")));
    verify(&sandbox, &bare, &[]).exits(3).says("password");
    verify(&sandbox, &bare, &[("PGPASSWORD", PASSWORD)]).exits(0);

    let line = format!("127.0.0.1:{}:*:auditor:{}", server.port(), PASSWORD.replace(':', "\\:"));
    sandbox.write(".pgpass", format!("# ours\n*:*:*:other:wrong\n{line}\r\n"));
    let set_mode =
        |mode| fs::set_permissions(sandbox.path(".pgpass"), Permissions::from_mode(mode));
    set_mode(0o644).expect("chmod");
    verify(&sandbox, &bare, &[]).exits(3).says("0600");
    set_mode(0o600).expect("chmod");
    verify(&sandbox, &bare, &[]).exits(0);
    verify(&sandbox, &bare, &[("PGPASSWORD", "wrong")]).exits(3).says("authentication failed");

    for (words, code) in [
        (format!("verify {full}"), 0),
        (format!("verify {bare}?password={ESCAPED} --json"), 0),
        (format!("verify {full}x"), 3),
        (format!("verify {full}?colour=red"), 2),
        (format!("verify {}", server.url_as(&format!("auditor:{PASSWORD}"))), 2),
        (format!("query {full} {full}"), 2),
        (format!("record {full} --key-file log.key"), 0),
        (format!("record audit {full}"), 2),
        (format!("init next --after {full}"), 0),
        ("query next --json".to_owned(), 0),
    ] {
        let ran = sandbox.run(&words).exits(code);
        assert!(
            !format!("{}{}", ran.stdout, ran.stderr).contains("s3cr"),
            "{words}: {}",
            ran.stderr
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_sslmode_checks_what_psql_checks() {
    let (sandbox, server) = with_log();
    verify(&sandbox, &format!("{}?sslmode=require", server.url()), &[]).exits(3).says("TLS");
    // As PostgreSQL's manual makes them: self-signed, and named only in the subject.
    for name in ["server", "other"] {
        let words =
            format!("req -new -x509 -nodes -subj /CN=localhost -out {name}.crt -keyout {name}.key");
        feed(sandbox.program("openssl").args(words.split(' ')), "").exits(0);
    }
    ["server.crt", "server.key"]
        .iter()
        .for_each(|it| server.write(&format!("data/{it}"), sandbox.read(it)));
    server.sql("CREATE ROLE plain LOGIN IN ROLE pg_read_all_data");
    let rules = "hostssl all owner 127.0.0.1/32 trust\nhostnossl all plain 127.0.0.1/32 trust\n";
    server.write("data/pg_hba.conf", rules);
    server.sql("ALTER SYSTEM SET ssl = on");
    server.stop();
    server.start();

    for (host, parameters, connects) in [
        ("127.0.0.1", "", true),
        ("127.0.0.1", "user=plain", true),
        ("127.0.0.1", "user=plain&sslmode=require", false),
        ("127.0.0.1", "sslmode=disable", false),
        ("127.0.0.1", "sslmode=require", true),
        ("127.0.0.1", "sslmode=require&sslrootcert=other.crt", false),
        ("127.0.0.1", "sslmode=verify-ca&sslrootcert=server.crt", true),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=server.crt", false),
        ("localhost", "sslmode=verify-full&sslrootcert=server.crt", true),
        ("localhost", "sslmode=verify-full&sslrootcert=other.crt", false),
        ("localhost", "sslmode=verify-full", false),
    ] {
        let url = format!("postgres://owner@{host}:{}/postgres?{parameters}", server.port());
        let psql = feed(sandbox.program("psql").args([&url, "-Xc", "SELECT"]), "");
        assert_eq!(psql.code == 0, connects, "psql {url}: {}", psql.stderr);
        verify(&sandbox, &url, &[]).exits(if connects { 0 } else { 3 });
    }
}

#[test]
fn what_was_meant_for_a_database_makes_no_folder() {
    let sandbox = Sandbox::new();
    for log in [
        "host=127.0.0.1 user=u password=s3cr",
        "Host=127.0.0.1;Password=s3cr",
        "host=127.0.0.1 port=1",
        "dbname=audit",
        "postgres:/u:s3cr@127.0.0.1/audit",
    ] {
        let ran = feed(sandbox.command("record").arg(log), events(0..1));
        ran.exits(2).says("a folder or a postgres:// URL");
        let misplaced = feed(sandbox.command("query audit").arg(log), "").exits(2);
        assert!(!misplaced.stderr.contains("s3cr"), "{}", misplaced.stderr);
    }
    assert_eq!(fs::read_dir(sandbox.path("")).expect("a folder").count(), 0);
    sandbox.feed("record host=web1", events(0..1)).exits(0);
}

//! What plain SQL sees, and what it can do to a log.

use audit_core::AuditEvent;
use audit_store::{ErrorKind, PostgresStore, ProblemKind, Query, Reader, Writer};

use super::Database;
use crate::support::{Fixture, Heard, append, event, everything, matches};

#[test]
#[ignore = "needs PostgreSQL"]
fn any_entry_is_kept_exactly_and_found_by_its_columns() {
    let log = Database::empty();
    let noise: String =
        std::iter::repeat_with(|| fastrand::char('a'..='\u{2fff}')).take(9000).collect();
    let events = [
        AuditEvent::new("t", "did:\0'; DROP TABLE head; --", "a\\\n")
            .with("n", 1e21)
            .with("nul", "\0"),
        AuditEvent::new(noise.as_str(), &noise, "a")
            .trace_id(&noise)
            .with("big", "x".repeat(3 << 20)),
        AuditEvent::new("t", "did:b", "a").trace_id("t1").session_id("s1").outcome("denied"),
    ];
    let writer = log.writer();
    let entries = append(&writer, events);
    writer.close().unwrap();
    assert_eq!(everything(&log.auditor()), entries);
    log.assert_valid(3);

    let time = format!("timestamp = '{}'", entries[2].timestamp());
    for condition in [
        "agent_did = 'did:b'",
        "event_type = 't'",
        "outcome = 'denied'",
        "trace_id = 't1'",
        "session_id = 's1'",
        &time,
    ] {
        let select = format!("SELECT sequence FROM entries WHERE {condition}");
        assert!(log.sql(&select).lines().any(|row| row == "2"), "{condition}");
        let plan = log.sql(&format!("SET enable_seqscan = off; EXPLAIN {select}"));
        assert!(plan.contains("Index Cond"), "{plan}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn verify_notices_whatever_sql_changes() {
    use ProblemKind::{Edited, Inconsistent, Missing, MissingCheckpoint, Truncated, Unreadable};
    let log = Database::empty();
    log.add(0..5);
    log.sql("ALTER TABLE entries DROP CONSTRAINT entries_pkey; CREATE TABLE kept AS TABLE entries; CREATE TABLE kept_head AS TABLE head");
    let copy = |sequence, line| {
        format!(
            "INSERT INTO entries SELECT {sequence}, timestamp, entry_id, entry_hash, agent_did, event_type, action, outcome, trace_id, session_id, {line} FROM kept WHERE sequence = 4"
        )
    };
    let set = |change: &str| format!("UPDATE entries SET {change} WHERE sequence = 2");
    let columns = [
        "entry_id",
        "entry_hash",
        "agent_did",
        "event_type",
        "action",
        "outcome",
        "trace_id",
        "session_id",
    ];
    let edits =
        columns.map(|name| (set(&format!("{name} = 'x'")), Inconsistent)).into_iter().chain([
            (set("timestamp = timestamp + '1 microsecond'"), Inconsistent),
            (set("line = replace(encode(line, 'escape'), 'search', 'delete')::bytea"), Edited),
            (set("line = ''"), Unreadable),
            (set(r"line = line || '\x0a'::bytea || line"), Unreadable),
            ("UPDATE entries SET sequence = sequence + 10".into(), Inconsistent),
            ("DELETE FROM entries WHERE sequence = 2".into(), Missing),
            ("DELETE FROM entries WHERE sequence > 2".into(), Truncated),
            ("DELETE FROM head".into(), MissingCheckpoint),
            (copy(-1, "line"), Inconsistent),
            (copy(4, "line"), Inconsistent),
            (copy(5, "'{'"), Inconsistent),
        ]);
    for (edit, expected) in edits {
        log.sql(&edit);
        let report = log.owner().verify(None).unwrap();
        assert!(
            report.problems().iter().any(|problem| problem.kind() == expected),
            "{edit}: {report:?}"
        );
        assert_eq!(report.root(), None, "{edit}");
        log.sql("TRUNCATE entries, head; INSERT INTO entries TABLE kept; INSERT INTO head TABLE kept_head");
    }
    log.assert_valid(5);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_altered_column_is_damage_and_hides_no_edit() {
    let log = Database::empty();
    log.add(0..3);
    log.sql("UPDATE entries SET line = replace(encode(line, 'escape'), 'search', 'delete')::bytea WHERE sequence = 1");
    for change in
        ["ALTER outcome TYPE integer USING 1", "ALTER timestamp TYPE text", "DROP COLUMN action"]
    {
        log.sql(&format!("ALTER TABLE entries {change}"));
        let report = log.auditor().verify(None).unwrap();
        let kinds = Vec::from_iter(report.problems().iter().map(|problem| problem.kind()));
        assert_eq!(kinds, [ProblemKind::Edited, ProblemKind::Inconsistent], "{change}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_forged_tail_is_refused_until_repair_sets_it_aside() {
    let log = Database::empty();
    log.add(0..2);
    log.sql("INSERT INTO entries SELECT 2, timestamp, entry_id, entry_hash, agent_did, event_type, action, outcome, trace_id, session_id, line FROM entries WHERE sequence = 1");
    assert_eq!(log.builder().open().unwrap_err().kind(), ErrorKind::Damaged);
    log.builder().repair().unwrap().close().unwrap();
    log.assert_valid(3);
    let kept = r"SELECT name FROM set_aside, entries WHERE recorded AND sequence = 1 AND lines = line || '\x0a'::bytea";
    assert_eq!(Some(log.sql(kept).as_str()), everything(&log.auditor())[2].resource());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_grants_in_the_manual_allow_appending_and_nothing_worse() {
    let log = Database::empty();
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/postgres.md"))
            .unwrap();
    log.server.sql("CREATE ROLE audit_writer LOGIN PASSWORD 'w'; CREATE ROLE auditor LOGIN PASSWORD 'a'; CREATE ROLE stranger LOGIN PASSWORD 's'");
    log.server.sql(
        manual
            .split("```sql")
            .find(|block| block.contains("GRANT"))
            .unwrap()
            .split("```")
            .next()
            .unwrap(),
    );

    let heard = Heard::new();
    let store = |login| PostgresStore::new(&log.server.url_as(login)).unwrap();
    let writer = Writer::builder(store("audit_writer:w"), log.secret())
        .observer(heard.clone())
        .open()
        .unwrap();
    for start in (0..20_000).step_by(1000) {
        append(&writer, (start..start + 1000).map(event));
        writer.flush().unwrap();
    }
    writer.close().unwrap();
    let auditor = Reader::new(store("auditor:a")).observer(heard.clone());
    assert!(auditor.verify(None).unwrap().is_valid());
    assert_eq!(matches(&auditor, &Query::new().agent_did("did:agent:2")).len(), 6666);
    assert_eq!(heard.kinds(), []);
    assert!(log.sql("SELECT name FROM index_pieces").contains("-16384."));

    for change in [
        "UPDATE entries SET outcome = ''",
        "DELETE FROM entries",
        "TRUNCATE entries",
        "DROP TABLE entries",
        "UPDATE head SET verifier_key = ''",
        "DELETE FROM head",
    ] {
        let sql = format!("SET search_path = agent_audit; {change}");
        let said = log.server.psql("audit_writer:w").args(["-c", &sql]).output().unwrap().stderr;
        let said = String::from_utf8(said).unwrap();
        assert!(
            said.contains("permission denied") || said.contains("must be owner"),
            "{change}: {said}"
        );
    }
    let shut_out = Reader::new(store("stranger:s")).secret(log.key()).verify(None).unwrap_err();
    assert!(shut_out.to_string().contains("permission denied"), "{shut_out}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_schema_has_its_own_log_and_version() {
    let log = Database::empty();
    let other = PostgresStore::new(&format!("{}?schema=Odd%20%22name", log.server.url())).unwrap();
    append(&Writer::builder(other, log.secret()).create().unwrap(), [event(0)]);
    assert_eq!(log.sql(r#"SELECT count(*) FROM "Odd ""name".entries"#), "1");
    log.assert_valid(0);

    let writer = log.writer();
    log.sql("UPDATE head SET schema_version = 2");
    assert_eq!(writer.flush().unwrap_err().kind(), ErrorKind::NewerFormat);
    assert_eq!(log.auditor().verify(None).unwrap_err().kind(), ErrorKind::NewerFormat);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_store_can_be_called_on_a_runtime() {
    let log = Database::empty();
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(async {
        log.add(0..1000);
        log.assert_valid(1000);
    });
}

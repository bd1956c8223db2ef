//! The redactor on events and captures, and in a log.

use std::sync::{Arc, Mutex};

use agent_audit::redact::{Redactor, Rules};
use agent_audit::{
    AuditEntry, AuditEvent, AuditLog, AuditSink, Field, Hash, Query, SinkError, arguments_hash,
};
use serde_json::{Value, json};

fn redactor() -> Redactor {
    Redactor::new("key", Rules::new())
}

fn event() -> AuditEvent {
    AuditEvent::new("tool_invocation", "did:a", "login")
}

fn data(event: &AuditEvent) -> Value {
    event.get_data().deserialize().unwrap()
}

fn token() -> String {
    format!("ghp_{}", "a1B2".repeat(9))
}

#[test]
fn a_fingerprint_follows_the_secret_and_the_key() {
    // From Python's hmac, by the derivation in docs/secrets.md.
    let mark = "[REDACTED:password:2078e308dc7c694d]";
    assert_eq!(redactor().redact_text("--password tiger"), format!("--password {mark}"));
    assert_eq!(redactor().redact_text("ftp://a:tiger@b"), format!("ftp://a:{mark}@b"));
    assert_eq!(redactor().conceal("tiger"), mark.replace("password", "content"));
    assert!(!redactor().redact_text("--password tigers").contains(mark));
    assert!(!Redactor::new("other", Rules::new()).redact_text("--password tiger").contains(mark));
    assert_eq!(Redactor::off().redact_text("--password tiger"), "--password tiger");
}

#[test]
fn only_a_true_mark_is_passed_over() {
    let text = format!("[REDACTED:token:{}]", token());
    assert!(!redactor().redact_text(&text).contains(&token()));
    let beside = json!({"password": format!("{}tiger", redactor().conceal("a"))}).to_string();
    assert!(!redactor().redact_text(&beside).contains("tiger"));
}

#[test]
fn a_name_that_meets_its_own_mark_loses_no_member() {
    let mark = redactor().redact_text(&token()).into_owned();
    let captured = redactor().capture(json!({token(): 1, mark: 2}).to_string().as_bytes());
    let values = captured.value().unwrap().members().map(|(_, value)| value.as_u64().unwrap());
    assert_eq!(values.sum::<u64>(), 3);
}

#[test]
fn patterns_remove_their_match_or_their_group() {
    let rules = Rules::new().pattern(r"pin (?<secret>\d+)").unwrap().pattern(r"\d{16}").unwrap();
    let raw = br#"{"card":4000123412341234,"note":"pin 9731 today"}"#;
    let value: Value =
        Redactor::new("key", rules).capture(raw).value().unwrap().deserialize().unwrap();
    let mark = |secret| redactor().conceal(secret).replace("content", "pattern");
    let note = format!("pin {} today", mark("9731"));
    assert_eq!(value, json!({"card": mark("4000123412341234"), "note": note}));
    for (pattern, reason) in [("tiger(", "unclosed group"), ("(tiger)?", "empty text")] {
        let error = Rules::new().pattern(pattern).unwrap_err().to_string();
        assert!(error.contains(reason) && !error.contains("tiger"), "{error}");
    }
}

#[test]
fn a_capture_has_a_value_just_when_an_entry_can_hold_it() {
    let log = AuditLog::in_memory().unwrap();
    for (depth, has_value, is_canonical) in
        [(98, true, true), (99, false, true), (200, false, false)]
    {
        let nested = |inner: &str| format!("{}{inner}{}", "[".repeat(depth), "]".repeat(depth));
        let captured = redactor().capture(nested(r#""--password","tiger""#).as_bytes());
        let mark = redactor().conceal("tiger").replace("content", "password");
        let expected = nested(&format!(r#""--password","{mark}""#));
        assert_eq!(captured.hash(), Hash::of(expected.as_bytes()));
        assert_eq!(captured.size(), expected.len() as u64);
        assert_eq!(
            (captured.value().is_some(), captured.is_canonical()),
            (has_value, is_canonical)
        );
        log.log(event().with("arguments", captured.value())).unwrap();
    }
    let huge = Redactor::off().capture(format!("\"{}\"", "a".repeat(16 << 20)).as_bytes());
    assert_eq!((huge.value(), huge.size()), (None, (16 << 20) + 2));
}

#[test]
fn broken_text_is_captured() {
    let cut = redactor().capture(b"[\"\\ud83d\", \"\xff\"]");
    assert_eq!(cut.value().unwrap().text(), "[\"\u{fffd}\",\"\u{fffd}\"]");
    assert_eq!(redactor().capture(b"no \xff json").hash(), Hash::of(b"no \xff json"));
    let twice = r#"{"password":"tiger","password":"lion"}"#;
    let redacted = redactor().redact_text(twice);
    assert!(!redacted.contains("tiger") && !redacted.contains("lion"));
    assert_eq!(redactor().capture(twice.as_bytes()).hash(), Hash::of(redacted.as_bytes()));
}

#[test]
fn no_hash_of_what_was_removed_is_left() {
    let (secret, plain) = (json!({"password": "tiger"}), json!({"user": "ann"}));
    let hash = |value: &Value| arguments_hash(value).unwrap().to_string();
    let redacted = |event| {
        let once = redactor().redact_event(event);
        assert_eq!(format!("{:?}", redactor().redact_event(once.clone())), format!("{once:?}"));
        (once.get(Field::ArgumentsHash).unwrap().to_owned(), data(&once))
    };
    let (new, left) = redacted(event().arguments(&secret).with("arguments", &secret));
    assert_eq!(new, hash(&left["arguments"]));
    assert_ne!(new, hash(&secret));

    let (new, _) = redacted(event().arguments(&secret).with("params", &secret));
    assert_eq!(new, redactor().conceal(&hash(&secret)));

    let call = event().arguments(&plain).with("arguments", &plain);
    let (same, left) = redacted(call.with("result", &secret).with("result_hash", hash(&secret)));
    assert_eq!((same, &left["result_hash"]), (hash(&plain), &json!(hash(&left["result"]))));
}

#[test]
fn a_hash_without_its_value_is_concealed_only_beside_a_secret() {
    let (hash, commit) = (Hash::of(b"password=tiger").to_string(), "c0ffee42".repeat(5));
    let call = event().with("result_hash", &hash).with("commit_hash", &commit);
    assert_eq!(data(&redactor().redact_event(call.clone())), data(&call));
    for failed in [call.clone().with("error", "password=tiger"), call.resource("ftp://a:tiger@b")] {
        let left = data(&redactor().redact_event(failed));
        assert_eq!(left["result_hash"], redactor().conceal(&hash));
        assert_eq!(left["commit_hash"], commit);
    }
}

#[test]
fn a_pattern_leaves_an_events_hashes_whole() {
    let digits = Redactor::new("key", Rules::new().pattern(r"\d{2}").unwrap());
    let hash = arguments_hash(&json!({"to": "ann"})).unwrap().to_string();
    let call = event().arguments_hash(&hash).with("result_hash", &hash);
    let same = digits.redact_event(call.clone());
    assert_eq!((same.get(Field::ArgumentsHash), data(&same)), (Some(&*hash), data(&call)));

    let once = digits.redact_event(call.with("arguments", json!({"pin": "4821"})));
    let left = arguments_hash(&data(&once)["arguments"]).unwrap().to_string();
    assert_eq!(once.get(Field::ArgumentsHash), Some(&*left));
    assert_eq!(format!("{:?}", digits.redact_event(once.clone())), format!("{once:?}"));
}

#[test]
fn hashes_only_keeps_no_content() {
    let only = Redactor::new("key", Rules::new().hashes_only());
    let arguments = json!({"password": "tiger", "to": "ann"});
    let whole = redactor().capture(arguments.to_string().as_bytes());
    let captured = only.capture(arguments.to_string().as_bytes());
    assert_eq!((captured.value(), captured.hash()), (None, whole.hash()));

    let call = event().resource("mail/ann").with("arguments", arguments).with("error", "no ann");
    let once = only.redact_event(call.with("call_id", "c1").with("result_size", 7));
    assert!(!format!("{once:?}").contains("ann"), "{once:?}");
    assert_eq!(once.get(Field::ArgumentsHash), Some(whole.hash().to_string().as_str()));
    assert_eq!((&data(&once)["call_id"], &data(&once)["result_size"]), (&json!("c1"), &json!(7)));
    assert_eq!(format!("{:?}", only.redact_event(once.clone())), format!("{once:?}"));
}

#[test]
fn marks_do_not_push_an_event_out_of_the_log() {
    let log = AuditLog::builder().redact(Rules::new()).open().unwrap();
    let text = "a".repeat((16 << 20) - 30_000) + &" DB_PASS=b".repeat(1000);
    let entry = log.log(event().with("text", text).with("rows", 3)).unwrap();
    assert!(entry.data().get("text").unwrap().text().starts_with("\"[REDACTED:content:"));
    assert_eq!(entry.data().get("rows").unwrap().as_u64(), Some(3));
}

#[derive(Clone, Default)]
struct Heard(Arc<Mutex<String>>);

impl Heard {
    fn add(&self, text: impl ToString) {
        self.0.lock().unwrap().push_str(&text.to_string());
    }
}

impl AuditSink for Heard {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.add(entry.to_json());
        Ok(())
    }
}

#[tokio::test]
async fn no_way_into_a_log_lets_a_secret_out() {
    let (heard, token) = (Heard::default(), token());
    let notices = heard.clone();
    let log = AuditLog::builder().redact(Rules::new()).sink(heard.clone());
    let log = log.on_notice(move |notice| notices.add(notice)).open().unwrap();
    let texts = Field::ALL.iter().filter(|field| !field.is_time());
    let full = texts.fold(event().with(&token, &token), |event, field| event.field(*field, &token));
    log.log(full.clone()).unwrap();
    log.log_unsynced(full.clone()).unwrap();
    #[cfg(feature = "tokio")]
    agent_audit::AsyncAuditLog::from(log.clone()).log(full).await.unwrap();
    heard.add(log.log(event().field(Field::IssuedAt, &token)).unwrap_err());

    let members = [r#""T":1"#, r#""issued_at":"T""#, r#""T":1,"T":2"#, r#""T":1,"data":{"T":2}"#];
    let line = |rest: &str| {
        let rest = rest.replace('T', &token);
        format!("{{\"event_type\":\"t\",\"agent_did\":\"a\",\"action\":\"b\",{rest}}}\n")
    };
    let input = std::io::Cursor::new(members.map(line).concat());
    let recorded = log.record("input", input).unwrap().flat_map(Result::unwrap);
    recorded.for_each(|event| event.result().err().into_iter().for_each(|error| heard.add(error)));
    log.flush().unwrap();
    log.query(Query::new()).unwrap().iter().for_each(|entry| heard.add(entry.to_json()));

    let heard = heard.0.lock().unwrap();
    assert!(!heard.contains("ghp_"), "{heard}");
    for words in ["kept under data: [REDACTED", "issued_at: \"[REDACTED", "repeated", "clashes"] {
        assert!(heard.contains(words), "{words}: {heard}");
    }
}

#[cfg(feature = "file")]
#[test]
fn a_log_that_redacts_refuses_to_import() {
    let plan = agent_audit::toolkit::Verifier::new().plan_import([""; 0]).unwrap();
    AuditLog::in_memory().unwrap().import(&plan).unwrap();
    let log = AuditLog::builder().redact(Rules::new()).open().unwrap();
    assert!(log.import(&plan).unwrap_err().to_string().contains("without `redact`"));
}

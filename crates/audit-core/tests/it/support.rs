use audit_core::{AuditEntry, AuditEvent, Draft, EntryId, Environment, EventError, Field, Hash};
use audit_core::{Link, StoredLine};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

pub const TIME: &str = "2026-03-04T05:06:07.000008Z";

pub fn event() -> AuditEvent {
    AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search")
}

/// An event that has every field, each with a value of its own.
pub fn full_event() -> AuditEvent {
    Field::ALL.iter().fold(event().with("rows", 3), |event, &field| match field.is_time() {
        true => event.field(field, TIME),
        false => event.field(field, format!("the_{field}")),
    })
}

pub fn link() -> Link {
    Link::new(7, Some(Hash::of(b"previous")), EntryId::from_bits(0xab), TIME.parse().unwrap())
}

pub fn try_seal(event: AuditEvent) -> Result<AuditEntry, EventError> {
    Draft::new(event, &Environment::default())?.seal(link())
}

pub fn seal(event: AuditEvent) -> AuditEntry {
    try_seal(event).unwrap()
}

pub fn signature() -> Hash {
    Hash::of(b"signature")
}

/// The stored line, without its LF.
pub fn line_of(entry: &AuditEntry) -> String {
    let mut line = Vec::new();
    StoredLine::write(entry, signature(), &mut line);
    assert_eq!(line.pop(), Some(b'\n'));
    String::from_utf8(line).unwrap()
}

pub fn value_of(json: &str) -> Value {
    serde_json::from_str(json).unwrap()
}

pub fn nested(depth: usize) -> String {
    "[".repeat(depth) + &"]".repeat(depth)
}

/// The same cases on every run.
pub fn seeded() -> ProptestConfig {
    let (rng_seed, failure_persistence) = (RngSeed::Fixed(8785), None);
    ProptestConfig { cases: 512, rng_seed, failure_persistence, ..ProptestConfig::default() }
}

/// Text that favours escapes, and the characters whose UTF-8 and UTF-16 orders differ.
pub fn any_text() -> impl Strategy<Value = String> {
    let awkward: Vec<_> =
        "\0\n\u{1f}\"\\/[{a!]\u{7f}é\u{2028}\u{d7ff}\u{e000}\u{ffff}\u{10000}😀".chars().collect();
    let character = prop_oneof![3 => prop::sample::select(awkward), 1 => any::<char>()];
    prop::collection::vec(character, 0..12).prop_map(String::from_iter)
}

pub fn any_float() -> impl Strategy<Value = f64> {
    let decimal = (any::<i64>(), 0..19_u32, -25..10).prop_map(|(digits, cut, exponent)| {
        format!("{}e{exponent}", digits / 10_i64.pow(cut)).parse().unwrap()
    });
    prop_oneof![any::<u64>().prop_map(f64::from_bits), decimal]
        .prop_filter("JSON has only finite numbers", |number| number.is_finite())
}

pub fn any_json() -> impl Strategy<Value = Value> {
    json_with(prop_oneof![any::<i64>().prop_map_into(), any::<u64>().prop_map_into()])
}

pub fn json_with(integer: impl Strategy<Value = Value> + 'static) -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        any::<Option<bool>>().prop_map_into(),
        integer,
        any_float().prop_map_into(),
        any_text().prop_map_into(),
    ];
    scalar.prop_recursive(4, 40, 6, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..6).prop_map_into(),
            prop::collection::vec((any_text(), inner), 0..6).prop_map(Value::from_iter),
        ]
    })
}

pub fn any_entry() -> impl Strategy<Value = AuditEntry> {
    let fields = prop::collection::vec((prop::sample::select(Field::ALL), any_text()), 0..8);
    let data = prop::collection::vec((any_text(), any_json()), 0..3);
    (fields, data).prop_map(|(fields, data)| {
        let event =
            fields.into_iter().fold(event(), |event, (field, text)| match field.is_time() {
                true => event.field(field, TIME),
                false => event.field(field, text + "."),
            });
        seal(data.iter().fold(event, |event, (name, value)| event.with(name, value)))
    })
}

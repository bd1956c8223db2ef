use std::collections::VecDeque;
use std::io::{self, Read};

use agent_audit::input::{EventReader, ReadEvent};
use audit_core::{AuditEvent, Field, MAX_BODY_BYTES, MAX_DEPTH, MAX_INPUT_BYTES};
use fastrand::Rng;

const OPEN: &str = r#"{"event_type":"t","agent_did":"did:a","action":"#;

/// Expands `<a>` to an event with the action `a`, and `<a|` to the same without its last brace.
fn expand(template: &str) -> String {
    template.replace('<', &format!("{OPEN}\"")).replace('>', "\"}").replace('|', "\"")
}

fn read_all(source: impl Read) -> Vec<ReadEvent> {
    let mut reader = EventReader::new(source);
    let mut all = Vec::new();
    while let Some(batch) = reader.next_batch().expect("the source does not fail") {
        assert!(!batch.is_empty());
        all.extend(batch);
    }
    all
}

fn describe(read: &ReadEvent) -> String {
    match read.result() {
        Ok(event) => format!("{} {}", read.line(), event.get(Field::Action).unwrap_or_default()),
        Err(error) => format!("{} ! {error}", read.line()),
    }
}

/// Compares with `expected`, in which `…` stands for any text.
#[track_caller]
fn assert_reads(source: impl Read, expected: &[&str]) {
    let found: Vec<_> = read_all(source).iter().map(describe).collect();
    let fits = |(found, expected): (&String, &&str)| match expected.split_once('…') {
        Some((head, tail)) => found.starts_with(head) && found.contains(tail),
        None => found == expected,
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(fits), "{found:#?}");
}

#[track_caller]
fn check_bytes(bytes: &[u8], expected: &[&str]) {
    assert_reads(bytes, expected);
    assert_reads(Pieces(bytes, || 1), expected);
}

#[track_caller]
fn check(template: &str, expected: &[&str]) {
    for line_end in ["\n", "\r\n", "\r"] {
        let text = expand(template).replace('\n', line_end);
        let marked = format!("\u{feff}{text}");
        check_bytes(text.as_bytes(), expected);
        check_bytes(marked.as_bytes(), expected);
        check_bytes(&utf16(&marked, u16::to_le_bytes), expected);
        check_bytes(&utf16(&marked, u16::to_be_bytes), expected);
    }
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// Gives its bytes in reads of the lengths that the closure picks.
struct Pieces<'a, F>(&'a [u8], F);

impl<F: FnMut() -> usize> Read for Pieces<'_, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.1().min(buffer.len());
        self.0.read(&mut buffer[..length])
    }
}

/// A pipe that fails where a real one would block.
struct Pipe(VecDeque<io::Result<String>>);

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let text = self.0.pop_front().unwrap_or(Err(io::ErrorKind::WouldBlock.into()))?;
        text.as_bytes().read(buffer)
    }
}

#[test]
fn reads_every_layout_in_every_encoding() {
    check("", &[]);
    check(" \n[ ]\n", &[]);
    check("<é😀>\n\n  <b> \n<c><d>", &["1 é😀", "3 b", "4 c", "4 d"]);
    check("[<a>,<b>]\n[\n  <c>,\n  <d>\n]<e>", &["1 a", "1 b", "3 c", "4 d", "5 e"]);
    check("<a|,\n\"x\": [\n{}\n]\n}\n<b>", &["1 a", "6 b"]);
    check("<a>\n\u{feff}<b>\u{feff}[<c>]", &["1 a", "2 b", "2 c"]);
}

#[test]
fn takes_pythons_numbers() {
    let text = expand("[<a|,\"data\":{\"n\":[NaN,Infinity,-Infinity]}}]");
    let event = read_all(text.as_bytes()).remove(0).into_result().expect("it is accepted");
    assert_eq!(event.get_data().text(), r#"{"n":["NaN","Infinity","-Infinity"]}"#);
}

#[test]
fn names_what_it_cannot_decode() {
    let line = expand("<a>\n");
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        check_bytes(&utf16(&line, order), &["1 ! …UTF-16 without a byte-order mark"]);
    }
    check_bytes(b"\x1f\x8b\x08\0", &["1 ! …gzip"]);
    let mixed = [line.as_bytes(), b"\xff\xfe{\0}\0\n", line.as_bytes()].concat();
    check_bytes(&mixed, &["1 a", "2 ! …another encoding", "3 a"]);
    let legacy: Vec<_> = expand("[<é>,<b>]\n<é>\n<c>").chars().map(|c| c as u8).collect();
    check_bytes(&legacy, &["1 ! not UTF-8…0xE9", "1 b", "2 ! not UTF-8…", "3 c"]);
}

#[test]
fn a_bad_event_costs_only_itself() {
    check("{}<a>\n7\n<b>", &["1 ! event_type: it is required", "1 a", "2 ! …object", "3 b"]);
    check("<cut\n<a>", &["1 ! …ends inside a string (line 1, column 52)", "2 a"]);
    check("<cut\\\n<a>", &["1 ! …ends inside a string (line 1, column 53)", "2 a"]);
    check("{\"k\":tr\0\0\0\n<a>", &["1 ! binary data…", "2 a"]);
    check("<cut|,\n\u{feff}<a>", &["1 ! …expected a member name", "2 a"]);
    check("{\"data\":\n<a>\n<b>", &["1 ! …expected a comma or }", "2 a", "3 b"]);
    check("{\"data\":[\n<a>", &["1 ! …ends too early", "2 a"]);
    check("[INFO] <no>\n<a>", &["1 ! not valid JSON…", "2 a"]);
}

#[test]
fn an_error_covers_all_that_is_skipped() {
    check("{\n  x,\n  <no>\n}\n\n<a>", &["1 ! …also skipped lines 2 to 4", "6 a"]);
    check("{x} <no>\n<a>", &["1 ! …skipped as far as column 56", "2 a"]);
    check("Traceback\n  one\n <no>\n<a>", &["1 ! …", "2 ! skipped…also skipped line 3", "4 a"]);
}

#[test]
fn a_bad_element_costs_only_itself() {
    check("[1,<a>,[<no>],{},<b>]", &["1 ! …object", "1 a", "1 ! …object", "1 ! …required", "1 b"]);
    check("[{\"x\":oops,\"y\":[\"},\",<no>]},<a>]", &["1 ! …expected a value", "1 a"]);
    check("[oops,{\"x\":[1},<a>,{x}]<b>", &["1 ! …", "1 ! …", "1 a", "1 ! …", "1 b"]);
    check("[\n  <cut\n  <a>,\n  <cut\n]\n<b>", &["2 ! …string", "3 a", "4 ! …string", "6 b"]);
    check(
        "[\n  {\n    \"x: {\n    },\n    \"y\": [\n      <no>\n    ]\n  },\n  <a>\n]",
        &["2 ! …also skipped lines 3 to 8", "9 a"],
    );
}

#[test]
fn a_long_string_hides_its_brackets_from_a_skip() {
    for padding in ["", " ", "  "] {
        let string = r#"\"},"#.repeat(1000);
        check(&format!("[{{x{padding}\"{string}\"}},<a>]"), &["1 ! …member name", "1 a"]);
    }
}

#[test]
fn bad_punctuation_in_an_array_is_reported_and_costs_nothing() {
    check("[<a>,,<b>,]", &["1 a", "1 ! …expected a value", "1 b", "1 ! …expected a value"]);
    check("[<a>\n<b>\n<c>", &["1 a", "2 ! …comma", "2 b", "3 c", "1 ! …never closed"]);
    check("[<a>,<cu\n[<b>]", &["1 a", "1 ! …string", "1 ! …never closed", "2 b"]);
    check("[<a>,<cu", &["1 a", "1 ! …ends too early"]);
}

#[test]
fn never_waits_while_it_has_something_to_give() {
    for template in ["<a>\n", "<a>", "<a>\r", "<a|\n}", "[<a>", "[\n<a>,\n<b", "{}", "oops\n"] {
        let mut reader = EventReader::new(Pipe([Ok(expand(template))].into()));
        let batch = reader.next_batch().expect(template).expect(template);
        assert_eq!((batch.len(), reader.bytes_read()), (1, expand(template).len() as u64));
    }
}

#[test]
fn a_failed_read_loses_nothing() {
    let failures = [io::ErrorKind::Interrupted, io::ErrorKind::TimedOut].map(|k| Err(k.into()));
    let reads = [Ok(expand("<a"))].into_iter().chain(failures).chain([Ok(expand("b>"))]);
    let mut reader = EventReader::new(Pipe(reads.collect()));
    assert_eq!(reader.next_batch().expect_err("it fails").kind(), io::ErrorKind::TimedOut);
    assert_eq!(describe(&reader.next_batch().expect("it recovers").expect("an event")[0]), "1 ab");
}

#[test]
fn refuses_nesting_past_the_limit() {
    let nested = |depth: usize| {
        format!("<a|,\"data\":{{\"x\":{}{}}}}}", "[".repeat(depth - 2), "]".repeat(depth - 2))
    };
    let (deepest, deeper) = (nested(MAX_DEPTH), nested(MAX_DEPTH + 1));
    let refusal = "1 ! …limit of 100 levels";
    check(&format!("{deeper}{deepest}\n"), &[refusal, "1 a"]);
    check(&format!("[{deeper},{deepest}]"), &[refusal, "1 a"]);
    check(&format!("{{\"cut\":\n{deepest}"), &[refusal, "2 a"]);
}

#[test]
fn refuses_sizes_past_the_limits() {
    let padded = |head: &str, byte, count: usize, tail: &str| {
        let text = |template| io::Cursor::new(expand(template));
        text(head).chain(io::repeat(byte).take(count as u64)).chain(text(tail))
    };
    let too_large = "1 ! …limit of 16 MiB";
    assert_reads(padded("<a|,\"x\":\"", b'x', MAX_BODY_BYTES - 500, ">"), &["1 a"]);
    assert_reads(padded("[<", b'x', MAX_BODY_BYTES + 2000, ">,<b>]"), &[too_large, "1 b"]);
    assert_reads(padded("<a|", b' ', MAX_INPUT_BYTES, "}\n<b>"), &["1 ! …limit of 96 MiB", "2 b"]);
    let growing = expand(&format!("<a|,\"x\":[{}0]}}\n<b>", "1e20,".repeat(MAX_BODY_BYTES / 20)));
    assert_reads(growing.as_bytes(), &[too_large, "2 b"]);
}

#[test]
fn a_very_long_text_gives_the_same_event_as_a_short_one() {
    let members = r#", "x y": [" \u0041\u0020\u0022\u005c\\u0041\" \u000a\u00e9\ud83d\u0041", 1]}"#;
    let read = |padding: usize| {
        let text = expand(&format!("<a> <b|{}{members}<c>", " ".repeat(padding)));
        let read = read_all(text.as_bytes());
        assert_eq!(read.iter().map(describe).collect::<Vec<_>>(), ["1 a", "1 b", "1 c"]);
        format!("{read:?}")
    };
    assert_eq!(read(MAX_BODY_BYTES), read(0));
}

/// At these sizes, work that grew with the square of the input would not finish.
#[test]
fn gets_through_hostile_input_a_byte_at_a_time() {
    let cases = [
        (expand(&format!("<{}>", "x".repeat(1 << 20))), 1),
        ("[".repeat(1 << 20), 1),
        ("{\"a\":\n".repeat(10_000), 10_000),
        (format!("[{}{{}}]", "{x},".repeat(100_000)), 100_001),
    ];
    for (text, count) in cases {
        assert_eq!(read_all(text.as_bytes()).len(), count);
        assert_eq!(read_all(Pieces(text.as_bytes(), || 1)).len(), count);
    }
}

fn random_input(rng: &mut Rng) -> Vec<u8> {
    const PARTS: &[&str] = &[
        "<a>\n",
        "<é😀>\r\n",
        "<b>,\n",
        "<c>",
        "<d|,\n \"x\": [1.5e3, NaN, \"\\u00e9\"]\n}",
        "[",
        "]",
        ",",
        "\n",
        "\r",
        "  ",
        "{",
        "}",
        "\"",
        "\\",
        "{\"x\":",
        "12",
        "null",
        "\u{feff}",
        "\0",
    ];
    let text: String = (0..rng.usize(..30)).map(|_| PARTS[rng.usize(..PARTS.len())]).collect();
    let mut bytes = match rng.u8(..4) {
        0 => utf16(&format!("\u{feff}{}", expand(&text)), u16::to_le_bytes),
        _ => expand(&text).into_bytes(),
    };
    for _ in 0..rng.usize(..3).min(bytes.len()) {
        let at = rng.usize(..bytes.len());
        bytes[at] = rng.u8(..);
    }
    bytes
}

#[test]
fn any_chunking_gives_the_same_result() {
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let bytes = random_input(&mut rng);
        let whole = format!("{:?}", read_all(&bytes[..]));
        for longest in [1, 7, 200] {
            let pieces = read_all(Pieces(&bytes, || rng.usize(1..=longest)));
            assert_eq!(format!("{pieces:?}"), whole, "seed {seed}");
        }
    }
}

#[test]
fn damage_to_some_lines_spares_the_others_and_is_reported() {
    let good = expand(r#"<a|,"data":{"x":[{"y":"}\""},-1.5]}}"#);
    for seed in 0..1000 {
        let mut rng = Rng::with_seed(seed);
        let mut lines = vec![good.clone(); 8];
        for line in &mut lines {
            match rng.u8(..4) {
                0 => line.truncate(rng.usize(1..good.len())),
                1 => _ = line.remove(rng.usize(1..good.len())),
                _ => {}
            }
        }
        let read = read_all(lines.join("\n").as_bytes());
        for (number, line) in (1..).zip(&lines) {
            let first = read.iter().find(|read| read.line() == number);
            let accepted = first.map(|read| read.result().is_ok());
            assert_eq!(accepted, Some(AuditEvent::from_json(line).is_ok()), "seed {seed}: {line}");
        }
    }
}

#[test]
#[ignore = "needs the shared samples"]
fn reads_the_toolkits_own_output() {
    let shared = std::env::var("AGENT_AUDIT_SHARED").expect("AGENT_AUDIT_SHARED is set");
    let text = std::fs::read_to_string(format!("{shared}/samples/toolkit-stdout.jsonl"))
        .expect("the sample is there");
    let read = read_all(text.as_bytes());
    assert_eq!(read.len(), text.lines().count());
    assert!(read.iter().all(|read| read.result().is_ok()));
}

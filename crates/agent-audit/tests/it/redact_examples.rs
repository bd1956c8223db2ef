//! The examples in `redact_examples.txt`, whose counts docs/secrets.md states.

use std::collections::BTreeMap;

use agent_audit::json::Json;
use agent_audit::redact::{Redactor, Rules};
use fastrand::Rng;

fn examples(seed: u64) -> Vec<(char, String)> {
    let mut rng = Rng::with_seed(seed);
    let lines = include_str!("redact_examples.txt").lines();
    let lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(|line| (line.chars().next().unwrap(), expand(&line[2..], &mut rng))).collect()
}

fn expand(template: &str, rng: &mut Rng) -> String {
    let mut parts = template.split(['‹', '›']);
    let mut text = String::new();
    while let Some(literal) = parts.next() {
        text += &literal.replace('↵', "\n").replace('␛', "\x1b");
        let Some((sort, count)) = parts.next().and_then(|it| it.split_at_checked(1)) else {
            continue;
        };
        text.extend((0..count.parse().unwrap()).map(|_: usize| match sort {
            "A" => rng.digit(36).to_ascii_uppercase(),
            "h" => rng.digit(16),
            "d" => rng.digit(10),
            "b" if rng.u8(..32) == 0 => rng.choice(['+', '/']).unwrap(),
            _ => rng.alphanumeric(),
        }));
    }
    text
}

fn without_marks(text: &str) -> String {
    let mut parts = text.split("[REDACTED:");
    let first = parts.next().unwrap().to_owned();
    parts
        .fold(first, |text, part| text + "█" + part.split_once(']').unwrap().1)
        .replace("\"█\"", "█")
}

#[test]
fn each_example_loses_its_secret_and_nothing_else() {
    let redactor = Redactor::new("key", Rules::new());
    let (mut counts, mut wrong) = (BTreeMap::new(), Vec::new());
    for (label, example) in examples(1) {
        let text = example.replace(['«', '»'], "");
        let kept: Vec<_> = example.split(['«', '»']).step_by(2).collect();
        let redacted = redactor.redact_text(&text);
        let is_right = without_marks(&redacted) == without_marks(&kept.join("█"));
        if is_right != matches!(label, '+' | '-') {
            wrong.push(format!("{label} {example}\n  {redacted}"));
        }
        if let Ok(value) = Json::parse(&text) {
            let captured = redactor.capture(text.as_bytes());
            assert_eq!(captured.value(), Some(Json::parse(&redacted).unwrap().view()));
            assert_eq!(captured.hash(), redactor.redact_json(value.view()).view().hash());
        }
        *counts.entry(label).or_insert(0) += 1;
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert_eq!(counts, BTreeMap::from([('+', 160), ('!', 18), ('-', 87), ('?', 5)]));
}

#[test]
fn whatever_is_spliced_from_the_examples_settles_in_one_run() {
    let rules = Rules::new().pattern(r"\bann\b|^é.").unwrap();
    let (redactor, mut rng) = (Redactor::new("key", rules), Rng::with_seed(2));
    let texts = examples(2).into_iter().map(|(_, text)| text.replace('«', "é").replace('»', ""));
    let texts: Vec<Vec<char>> = texts.map(|text| text.chars().collect()).collect();
    let piece = |rng: &mut Rng| {
        let text = rng.choice(&texts).unwrap();
        let start = if rng.bool() { 0 } else { rng.usize(..text.len()) };
        let end = if rng.bool() { text.len() } else { rng.usize(start..text.len()) };
        String::from_iter(&text[start..end])
    };
    for _ in 0..4000 {
        let text = piece(&mut rng) + &piece(&mut rng) + &piece(&mut rng);
        let once = redactor.redact_text(&text);
        assert_eq!(redactor.redact_text(&once), once, "{text}");

        let [a, b, c] = [(); 3].map(|()| piece(&mut rng));
        let value = serde_json::json!({&a: [&b, &c, &text], "token": b, "name": c, "value": a});
        let once = redactor.capture(value.to_string().as_bytes());
        assert_eq!(redactor.capture(once.value().unwrap().text().as_bytes()), once, "{value}");
    }
}

//! Reads `cases.jsonl`, for the test of the library and for that of the binary.

use std::path::{Path, PathBuf};
use std::{fs, thread};

use serde::Deserialize;
use serde_json::Value;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub kind: Kind,
    pub input: String,
    pub key: Option<String>,
    pub secret: Option<String>,
    pub kept: Option<String>,
    verdict: Verdict,
    entries: Option<u64>,
    root: Option<String>,
    notice: Option<Notice>,
    hint: Option<String>,
    why: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Log,
    Export,
    Proof,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Valid,
    Invalid,
    NeedsNewerRelease,
    CannotBeCompared,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Notice {
    Untidy,
    Reserialised,
    Torn,
    Omissions,
}

/// Both packages that run the set are two folders below the root.
pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/conformance")
}

/// Gives `verify` each case of one kind. It returns the verdict, and the JSON that goes with it.
pub fn run(kind: Kind, verify: impl Fn(&Case) -> (Verdict, Value) + Sync) {
    let list = fs::read_to_string(folder().join("cases.jsonl")).expect("cases.jsonl");
    let mut cases: Vec<Case> =
        list.lines().map(|line| serde_json::from_str(line).expect(line)).collect();
    cases.retain(|case| case.kind == kind);
    assert!(!cases.is_empty(), "there is no case of the kind {kind:?}");

    for input in fs::read_dir(folder().join(format!("{kind:?}s").to_lowercase())).expect("inputs") {
        let path = input.expect("an input").path();
        assert!(cases.iter().any(|case| path.ends_with(&case.input)), "no case names {path:?}");
    }
    let failure = |case: &Case| {
        assert!(folder().join(&case.input).exists(), "{} is missing", case.input);
        let applies = |input: &Option<String>, is_allowed| input.is_none() || is_allowed;
        assert!(applies(&case.secret, kind == Kind::Log), "only a log takes a secret: {case:?}");
        assert!(applies(&case.kept, kind != Kind::Proof), "a proof takes no checkpoint: {case:?}");
        let (verdict, json) = verify(case);
        let report = || format!("{}: {}\n  {case:?}\n  {verdict:?} {json}", case.input, case.why);
        (!case.agrees_with(verdict, &json)).then(report)
    };
    // In parallel, because the binary waits three seconds for a writer in some cases.
    let failures: Vec<String> = thread::scope(|scope| {
        let threads = Vec::from_iter(
            cases
                .chunks(8)
                .map(|cases| scope.spawn(|| Vec::from_iter(cases.iter().filter_map(&failure)))),
        );
        threads.into_iter().flat_map(|thread| thread.join().expect("it is understood")).collect()
    });
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

impl Case {
    fn agrees_with(&self, verdict: Verdict, json: &Value) -> bool {
        let is_valid = verdict == Verdict::Valid;
        let size = &json[if self.kind == Kind::Proof { "tree_size" } else { "entries" }];
        let has_notice = |notice| {
            json["notices"].to_string().contains(match notice {
                Notice::Untidy => "byte-order mark",
                Notice::Reserialised => "re-serialised",
                Notice::Torn => "unfinished line",
                Notice::Omissions => "omissions cannot be seen",
            })
        };
        let problems = json["problems"].as_array().map_or(&[][..], Vec::as_slice);
        verdict == self.verdict
            && (json["valid"] == true) == is_valid
            && json["root"].as_str() == self.root.as_deref()
            && size.as_u64().filter(|_| is_valid) == self.entries
            && self.notice.is_none_or(has_notice)
            && self.hint.as_ref().is_none_or(|hint| problems.iter().any(|it| it["kind"] == **hint))
    }
}

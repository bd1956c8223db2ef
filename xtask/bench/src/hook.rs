//! One hook event on a log of a million entries, from the start of the process to its end.

use std::fs::{self, File};

use crate::harness::{Bench, Result, Target, printed, report, rounds, seconds};

const ENTRIES: usize = 1_000_000;
/// More than an index run's 256, as the cost of opening a log varies between two of those.
const ROUNDS: usize = 301;
const EVENT: &str = r#"{"session_id":"5f0c2a9e","transcript_path":"/home/ann/.claude/projects/shop/5f0c2a9e.jsonl","cwd":"/home/ann/shop","permission_mode":"default","hook_event_name":"PostToolUse","tool_name":"Bash","tool_input":{"command":"curl -u ann:hunter2 https://example.com/deploy","description":"Deploy"},"tool_response":{"stdout":"OUTPUT","stderr":"","interrupted":false},"tool_use_id":"toolu_01"}"#;

pub fn run(bench: &Bench) -> Result {
    bench.record("log", ENTRIES)?;
    let output = r"test orders::a_refund_is_paid_once ... ok\n".repeat(50);
    fs::write(bench.path("event"), EVENT.replace("OUTPUT", &output))?;
    let milliseconds = |words| -> Result<f64> {
        let mut command = bench.product(words)?;
        command.env("CLAUDE_PROJECT_DIR", bench.path("").canonicalize()?);
        command.stdin(File::open(bench.path("event"))?);
        Ok(1000.0 * seconds(|| printed(&mut command).map(drop))?)
    };
    let [hook, start] =
        rounds(ROUNDS, || Ok([milliseconds("hook log")?, milliseconds("--version")?]))?;
    bench.require_entries("log", ENTRIES + ROUNDS)?;
    report("`hook`: ms for the whole process at a million", &hook, Target::AtMost(10.0));
    report("`hook`: ms of that to start the program", &start, Target::None);
    Ok(())
}

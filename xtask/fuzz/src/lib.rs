//! A fuzz target for each parser: a plain function that panics if a property does not hold.
//!
//! `cargo test` gives each a fixed series of mutated seeds, and `cargo xtask fuzz` gives it to
//! libFuzzer.
#![allow(clippy::unwrap_used, reason = "a panic is how a target reports")]

mod sample;
mod targets;

use targets::{agents, collector, entries, evidence, json, log, replies, settings, text, toolkit};

/// A parser, and what must hold whatever it is given.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// Its name for `cargo xtask fuzz`.
    pub name: &'static str,
    /// Checks one input, and says whether the parser found in it what it looks for.
    pub check: fn(&[u8]) -> bool,
    /// Inputs to start from.
    pub seeds: fn() -> Seeds,
    /// How many mutations the seeded test tries.
    pub rounds: u32,
}

type Seeds = Vec<Vec<u8>>;

const fn target(
    name: &'static str,
    check: fn(&[u8]) -> bool,
    seeds: fn() -> Seeds,
    rounds: u32,
) -> Target {
    Target { name, check, seeds, rounds }
}

/// Every target.
pub const TARGETS: &[Target] = &[
    target("json", json::canonical, json::seeds, 5000),
    target("python", json::python, json::seeds, 3000),
    target("text", text::decoding, text::decoding_seeds, 3000),
    target("time", text::time, text::time_seeds, 5000),
    target("event", entries::event, entries::event_seeds, 2000),
    target("input", entries::input, entries::input_seeds, 1000),
    target("line", entries::line, entries::line_seeds, 2000),
    target("governance", entries::governance, entries::governance_seeds, 1000),
    target("key", evidence::key, evidence::key_seeds, 2000),
    target("checkpoint", evidence::checkpoint, evidence::checkpoint_seeds, 2000),
    target("proof", evidence::proof, evidence::proof_seeds, 2000),
    target("export", evidence::export, evidence::export_seeds, 500),
    target("log", log::folder, log::folder_seeds, 300),
    target("index", log::index, log::index_seeds, 40),
    target("cursor", log::cursor, log::cursor_seeds, 100),
    target("toolkit", toolkit::history, toolkit::history_seeds, 200),
    target("file-sink", toolkit::signed, toolkit::signed_seeds, 500),
    target("mcp", agents::mcp, agents::mcp_seeds, 1000),
    target("hook", agents::hook, agents::hook_seeds, 500),
    target("redactor", agents::redactor, agents::redactor_seeds, 2000),
    target("tokens", settings::tokens, settings::token_seeds, 1000),
    target("url", settings::url, settings::url_seeds, 2000),
    target("collector", collector::request, collector::seeds, 500),
    target("path", collector::path, collector::path_seeds, 500),
    target("replies", replies::reply, replies::seeds, 500),
];

/// Pieces that mutation would seldom find a byte at a time.
#[rustfmt::skip]
pub const WORDS: &[&str] = &[
    "{", "}", "[", "]", "\"", "\\", ",", ":", "{}", "[]", "\"\"", "\"a\":1,", "null", "true", "NaN",
    "-Infinity", "-0", "0", ".0", "e-7", "1e21", "1e999", "9007199254740993", "4294967296",
    "9223372036854775807", "18446744073709551615", "18446744073709551616", "\\u0000", "\\u0041",
    "\\ud800", "\\udc00", "\\ud83d\\ude00", "\\n", "\\\"", "\n", "\r", "\r\n", "\n\n", " ", "\t",
    "\0", "\u{1b}", "é", "İ", "😀", "\u{feff}", "\u{2028}", "\u{ffff}", "— ", "+", "=", "%", "%00",
    "@", "/", "?", "&", "://", "password=", "Bearer ", "[REDACTED:", "agent_audit", "agent-audit.",
];

fn seeds<T: AsRef<[u8]>>(inputs: impl IntoIterator<Item = T>) -> Seeds {
    inputs.into_iter().map(|input| input.as_ref().to_vec()).collect()
}

//! Tests of the verifier, from bytes to verdict.

#[path = "../../../../tests/conformance/cases.rs"]
mod cases;
mod conformance;
mod edits;
mod exports;
mod kernel;
mod logs;
mod naive;
mod support;
mod verdicts;

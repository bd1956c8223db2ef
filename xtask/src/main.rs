//! The tests and checks of this workspace, run as `cargo xtask`.

mod api;
mod bench;
mod budgets;
mod circles;
mod demo;
mod examples;
mod features;
mod fuzz;
mod layering;
mod lint;
mod mutants;
mod package;
mod test;
mod unix;
mod wasm;
mod workspace;

use std::process::ExitCode;

use workspace::Workspace;

/// An error is only ever shown, so it is its message.
type Result<T = ()> = std::result::Result<T, String>;

const USAGE: &str = "\
Usage: cargo xtask TASK

  demo           Record the sample events, verify them, and catch an edit
  examples       Build and run every example
  test           Run the tests that need only Rust, and list those left out
  test --peers   Also run those that need outside vectors, Go or Python
  crashes [N]    Check N states that a power cut can leave [default: 1000000]
  fuzz [--seconds N] [TARGET…]
                 Give each parser to libFuzzer for N seconds [default: 30]
  mutants [ARGUMENT…]
                 Run cargo-mutants on audit-verify and audit-merkle, with their own tests
  layering       Check which crate and file uses which, that defaults stay light, and the
                 limits on hidden items, the facade and the verifier
  circles [CRATE…]
                 List the import circles between the files of each crate
  features       Check that each crate builds with no feature, and with each alone
  wasm           Build audit-verify for wasm32-unknown-unknown
  package        Package the crates; build on them, install and run outside the checkout
  package quick  Only package them, and check that the packages compile
  api            Check that the public API, flags and routes are as recorded in xtask/api
  api --record   Record them
  bench [NAME…]  Measure the product beside its peers
  bench chart    Draw docs/speed.svg from the tables of docs/speed.md
  lint           Run the formatters and linters of every language in the repository

Variables:
  AGENT_AUDIT_SHARED   The folder of outside vectors and samples [default: ../shared]
  AGENT_AUDIT_PYTHON   A Python with .ci/requirements.txt [default: .venv/bin/python]
  AGENT_AUDIT_CONDA    A conda environment with OpenSearch and cargo-deny [default: .ci/conda]
  AGENT_AUDIT_WASM     One with Rust for WebAssembly, if the usual Rust lacks it [default: .ci/wasm]

.ci/run installs what the tasks need, and runs all but the long ones.";

fn main() -> ExitCode {
    let arguments: Vec<_> =
        std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    let workspace = Workspace::at(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    let done = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["demo"] => demo::run(&workspace),
        ["examples"] => examples::run_all(&workspace),
        ["test"] => test::without_peers(&workspace),
        ["test", "--peers"] => test::with_peers(&workspace),
        ["crashes"] => test::crashes(&workspace, "1000000"),
        ["crashes", states] => test::crashes(&workspace, states),
        ["fuzz", "--seconds", seconds, ref names @ ..]
        | ["fuzz", ref names @ .., "--seconds", seconds] => fuzz::run(&workspace, seconds, names),
        ["fuzz", ref names @ ..] => fuzz::run(&workspace, "30", names),
        ["mutants", ref arguments @ ..] => mutants::run(&workspace, arguments),
        ["layering"] => layering::check(&workspace),
        ["circles", ref names @ ..] => circles::check(&workspace, names),
        ["features"] => features::check(&workspace),
        ["wasm"] => wasm::build(&workspace),
        ["package"] => package::full(&workspace),
        ["package", "quick"] => package::quick(&workspace),
        ["api"] => api::check(&workspace),
        ["api", "--record"] => api::record(&workspace),
        ["bench", ref names @ ..] => bench::run(&workspace, names),
        ["lint"] => lint::check(&workspace),
        ["help"] | [.., "--help" | "-h"] => {
            println!("{USAGE}");
            Ok(())
        }
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    done.map_or_else(
        |message| {
            eprintln!("\nerror: {message}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Fails with every one of `problems`, so that one run shows all there is to mend.
fn require_none(heading: &str, problems: impl IntoIterator<Item = String>) -> Result {
    let list: String = problems.into_iter().map(|problem| format!("\n  {problem}")).collect();
    if list.is_empty() { Ok(()) } else { Err(format!("{heading}:{list}")) }
}

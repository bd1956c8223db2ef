//! Holds a workspace to the public API recorded in its `xtask/api`.

mod command_line;
mod library;
mod record;
mod routes;
mod rustdoc;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

/// An error is only ever shown.
type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "usage: api-check [--record] [--binary FILE] [--openapi FILE]";

fn main() -> ExitCode {
    let done = if rustdoc::is_wanted() { rustdoc::stand_in() } else { run() };
    done.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Result {
    let mut surfaces = BTreeMap::new();
    let mut recording = false;
    let mut words = std::env::args().skip(1);
    while let Some(word) = words.next() {
        let mut file = || words.next().ok_or(USAGE);
        let (name, lines) = match word.as_str() {
            "--binary" => ("command-line", command_line::lines(&file()?)?),
            "--openapi" => ("collector-routes", routes::lines(&read(file()?)?)?),
            "--record" => {
                recording = true;
                continue;
            }
            _ => return Err(USAGE.into()),
        };
        surfaces.insert(name.to_owned(), lines);
    }
    for package in rustdoc::document()? {
        surfaces.insert(package.name.clone(), library::lines(&package)?);
    }
    let folder = Path::new("xtask/api");
    if recording { record::write(folder, &surfaces) } else { record::check(folder, &surfaces) }
}

fn read(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    std::fs::read_to_string(path).map_err(|e| format!("cannot read {}: {e}", path.display()).into())
}

/// What `command` prints.
fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.map_err(|error| format!("cannot run {program}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{program} failed").into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

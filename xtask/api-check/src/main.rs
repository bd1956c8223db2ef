//! Holds a workspace to the public API recorded in its `xtask/api`.

mod command_line;
mod exports;
mod features;
mod library;
mod link;
mod listing;
mod record;
mod routes;
mod rustdoc;
mod system;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::ExitCode;

use system::{Result, read};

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
    let folder = Path::new("xtask/api");
    surfaces.extend(library::lines(&rustdoc::document()?, &record::type_names(folder))?);
    if recording { record::write(folder, &surfaces) } else { record::check(folder, &surfaces) }
}

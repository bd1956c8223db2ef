//! The one binary that cargo-fuzz builds. `AGENT_AUDIT_FUZZ_TARGET` picks its target.
//!
//! Without that variable, it writes the seeds and the dictionary into the present folder, and
//! prints the targets' names.
#![allow(unexpected_cfgs, reason = "cargo-fuzz sets `fuzzing`")]
#![cfg_attr(fuzzing, no_main)]

use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs, io, process};

use audit_fuzz::{TARGETS, Target, WORDS};

static CHOSEN: LazyLock<&Target> = LazyLock::new(|| {
    let Ok(name) = env::var("AGENT_AUDIT_FUZZ_TARGET") else {
        write_seeds().expect("cannot write the seeds");
        process::exit(0)
    };
    TARGETS.iter().find(|target| target.name == name).expect("no target has that name")
});

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(init: LazyLock::force(&CHOSEN), |input: &[u8]| {
    (CHOSEN.check)(input);
});

/// Built without libFuzzer, it checks the files that it is given.
#[cfg(not(fuzzing))]
fn main() -> io::Result<()> {
    let check = CHOSEN.check;
    env::args_os().skip(1).try_for_each(|file| fs::read(file).map(|input| _ = check(&input)))
}

fn write_seeds() -> io::Result<()> {
    for Target { name, seeds, .. } in TARGETS {
        let corpus = Path::new("corpus").join(name);
        fs::create_dir_all(&corpus)?;
        for (number, seed) in seeds().iter().enumerate() {
            fs::write(corpus.join(format!("seed-{number}")), seed)?;
        }
        println!("{name}");
    }
    let escaped = |word: &str| String::from_iter(word.bytes().map(|byte| format!("\\x{byte:02x}")));
    let lines = WORDS.iter().map(|word| format!("\"{}\"\n", escaped(word)));
    fs::write("dictionary", String::from_iter(lines))
}

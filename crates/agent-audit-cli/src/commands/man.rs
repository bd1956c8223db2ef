use std::io::{self, Write};

use clap::{Args, Command};
use clap_mangen::Man as Page;
use clap_mangen::roff::{Roff, roman};

use crate::failure::{Result, Status};
use crate::terminal::Output;

/// Print the man page, which covers every command
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit man | man -l -
  agent-audit man > /usr/local/share/man/man1/agent-audit.1")]
pub struct Man {}

pub fn print(program: Command) -> Result {
    let page = page(program).map_err(|error| Status::Io.because(error))?;
    Output::print(page).map(|()| Status::Fine)
}

/// The usual rendering refers to a page for each command, and so needs a folder of them.
fn page(program: Command) -> io::Result<String> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let (top, mut out) = (Page::new(program.clone()), Vec::new());
    top.render_title(&mut out)?;
    // A flag that is broken across lines cannot be searched for.
    writeln!(out, ".nr HY 0\n.nh")?;
    top.render_name_section(&mut out)?;
    top.render_synopsis_section(&mut out)?;
    top.render_options_section(&mut out)?;
    writeln!(out, ".SH OVERVIEW")?;
    closing_text(&program, &mut out)?;
    let mut page = String::from_utf8_lossy(&out).into_owned();
    for command in program.get_subcommands() {
        page += &section(command)?;
    }
    Ok(page)
}

fn section(command: &Command) -> io::Result<String> {
    let (page, mut out) = (Page::new(command.clone()), Vec::new());
    page.render_synopsis_section(&mut out)?;
    page.render_description_section(&mut out)?;
    page.render_options_section(&mut out)?;
    closing_text(command, &mut out)?;
    let parts = String::from_utf8_lossy(&out).replace("\n.SH ", "\n.SS ");
    Ok(format!(".SH \"agent-audit {}\"\n{parts}", command.get_name()))
}

/// Examples and tables, whose lines must not be joined.
fn closing_text(command: &Command, out: &mut Vec<u8>) -> io::Result<()> {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let mut roff = Roff::new();
    roff.control("PP", []).control("nf", []);
    text.lines().for_each(|line| _ = roff.text([roman(line)]));
    roff.control("fi", []).to_writer(out)
}

//! The commands, arguments, flags and choices that a binary's `--help` lists.

use std::process::Command;

use crate::record::Lines;
use crate::system::{Result, output};

pub fn lines(binary: &str) -> Result<Lines> {
    let mut lines = Lines::new();
    let mut commands = vec![vec![]];
    while let Some(words) = commands.pop() {
        let help = output(Command::new(binary).args(&words).arg("--help"))?;
        let name = [&["agent-audit".to_owned()], &words[..]].concat().join(" ");
        for command in read_help(&name, &help, &mut lines)? {
            commands.push([&words[..], &[command]].concat());
        }
    }
    Ok(lines)
}

/// Adds the lines of the command `name`, and returns its subcommands.
fn read_help(name: &str, help: &str, lines: &mut Lines) -> Result<Vec<String>> {
    let (_, rest) = help.split_once("Usage: ").ok_or(format!("`{name} --help` has no usage"))?;
    let usage = rest.lines().next().unwrap_or_default();
    lines.insert(name.to_owned(), None);
    let (mut commands, mut arguments) = (Vec::new(), 0);
    for (heading, entry) in entries(rest) {
        let (form, about) = entry.split_once("  ").unwrap_or((&entry, ""));
        if heading == "Commands:" {
            commands.extend(Some(form.to_owned()).filter(|command| command != "help"));
            continue;
        }
        // A value's name is only help, so arguments go by their place.
        let (subjects, required): (Vec<_>, _) = if heading == "Arguments:" {
            arguments += 1;
            (vec![format!("argument {arguments}")], form.starts_with('<'))
        } else {
            let flags = form.split([',', ' ']).filter(|word| word.starts_with('-'));
            let value = if form.contains('<') { " VALUE" } else { "" };
            let required = flags.clone().any(|flag| usage.split(' ').any(|word| word == flag));
            (flags.map(|flag| format!("{flag}{value}")).collect(), required)
        };
        let repeats = form.ends_with("...").then(|| "repeats".to_owned());
        let facts: Vec<_> = choices(about).into_iter().chain(repeats).collect();
        for subject in subjects {
            let line = format!("{name} {subject}");
            lines.extend(facts.iter().map(|fact| (format!("{line}: {fact}"), None)));
            lines.extend(required.then(|| (format!("{line}: required"), Some(name.to_owned()))));
            lines.insert(line, None);
        }
    }
    Ok(commands)
}

/// Each command, argument and flag with the heading above it. Two spaces part it from its help.
fn entries(help: &str) -> Vec<(&str, String)> {
    let (mut heading, mut entries) = ("", Vec::<(&str, String)>::new());
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        let text = line.trim_start();
        let starts_entry = match (line.len() - text.len(), heading) {
            (0, _) => {
                heading = line;
                continue;
            }
            (indent, "Commands:" | "Arguments:") => indent == 2,
            (indent, _) => indent <= 6 && text.starts_with('-'),
        };
        match entries.last_mut() {
            _ if starts_entry => entries.push((heading, text.to_owned())),
            Some((under, entry)) if *under == heading => *entry += &format!("  \n{text}"),
            _ => {}
        }
    }
    entries
}

/// The values that may be chosen, and which is the default, in either of clap's layouts.
fn choices(about: &str) -> Vec<String> {
    let flowing = about.split_whitespace().collect::<Vec<_>>().join(" ");
    let bracketed = |label: &str| Some(flowing.split_once(label)?.1.split_once(']')?.0);
    let values: Vec<_> = match about.split_once("Possible values:") {
        Some((_, list)) => {
            let items = list.lines().filter_map(|line| line.strip_prefix("- "));
            items.filter_map(|item| item.split([':', ' ']).next()).collect()
        }
        None => bracketed("[possible values: ").into_iter().flat_map(|l| l.split(", ")).collect(),
    };
    let default = bracketed("[default: ").filter(|default| values.contains(default));
    let default = default.map(|value| format!("default {value}"));
    values.iter().map(|value| format!("may be {value}")).chain(default).collect()
}

#[cfg(test)]
mod tests {
    use super::{Lines, read_help};

    const HELP: &str = "\
Usage: a send [OPTIONS] --to <KIND> <LOG> [FILE]...

Commands:
  now   Send now
  help  Print this message

Arguments:
  <LOG>      The log
  [FILE]...  The files

Options:
  -f, --follow  Keep going, unlike
                --once
      --form <FORM>  The form [default: json] [possible values: json,
                     cef]
      --to <KIND>
          The protocol

          Possible values:
          - otlp:   Logs
          - splunk

Examples:
  a send --follow
";

    #[test]
    fn both_layouts_of_help_are_read() {
        let mut lines = Lines::new();
        assert_eq!(read_help("send", HELP, &mut lines).unwrap(), ["now"]);
        let expected = [
            "send",
            "send --follow",
            "send --form VALUE",
            "send --form VALUE: default json",
            "send --form VALUE: may be cef",
            "send --form VALUE: may be json",
            "send --to VALUE",
            "send --to VALUE: may be otlp",
            "send --to VALUE: may be splunk",
            "send --to VALUE: required",
            "send -f",
            "send argument 1",
            "send argument 1: required",
            "send argument 2",
            "send argument 2: repeats",
        ];
        assert_eq!(lines.keys().collect::<Vec<_>>(), expected);
        for (line, owner) in &lines {
            assert_eq!(owner.as_deref(), line.ends_with("required").then_some("send"), "{line}");
        }
    }
}

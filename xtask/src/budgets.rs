//! Limits on the source that keep the verifier small and pure, and the facade thin.

use std::collections::BTreeSet;
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};

use crate::Result;
use crate::workspace::{Workspace, read};

const MAX_HIDDEN_ITEMS: usize = 20;
/// Each count of lines must stay under its limit.
const FACADE_LINES: usize = 4000;
const KERNEL_LINES: usize = 600;
const READING_LIST_LINES: usize = 3000;

const READING_LIST: &str = "docs/verifier.md";
const KERNEL: &str = "## The kernel";
const BEFORE_KERNEL: &str = "## From bytes to the kernel";

/// The modules of `std` that the verifier does without.
const IMPURE_MODULES: [&str; 6] = ["env", "fs", "net", "process", "thread", "time"];

pub fn violations(workspace: &Workspace) -> Result<Vec<String>> {
    let (mut found, mut hidden_items, mut facade_lines) = (Vec::new(), 0, 0);
    for (file, source) in workspace.sources()? {
        let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
        hidden_items += code.clone().map(|line| line.matches("doc(hidden)").count()).sum::<usize>();
        if !file.starts_with("crates/agent-audit-cli/") && code.clone().any(names_command) {
            found.push(format!("{file} names a command or a flag; return a Remedy instead"));
        }
        if file.starts_with("crates/agent-audit/") {
            facade_lines += source.lines().count();
        } else if file.starts_with("crates/audit-verify/") {
            let tokens = source.parse().map_err(|error| format!("cannot parse {file}: {error}"))?;
            let names = impure_names(tokens, false).into_iter();
            found.extend(names.map(|name| format!("{file} names {name}; the verifier may not")));
        }
    }
    println!("Hidden items: {hidden_items} (at most {MAX_HIDDEN_ITEMS})");
    if hidden_items > MAX_HIDDEN_ITEMS {
        found.push(format!(
            "{hidden_items} items are hidden, and at most {MAX_HIDDEN_ITEMS} may be"
        ));
    }
    found.extend(require_under("The facade", facade_lines, FACADE_LINES));
    found.extend(reading_list_violations(workspace).unwrap_or_else(|problem| vec![problem]));
    Ok(found)
}

/// It reads tokens, so that `use std::{fs, io}` counts and a comment does not.
fn impure_names(tokens: TokenStream, is_std_group: bool) -> BTreeSet<String> {
    let (mut found, mut before) = (BTreeSet::new(), String::new());
    for token in tokens {
        let is_in_std = before == "std::" || is_std_group && matches!(&*before, "" | ",");
        match token {
            TokenTree::Ident(word) => {
                before = word.to_string();
                if is_in_std && IMPURE_MODULES.contains(&&*before) {
                    found.insert(format!("std::{word}"));
                }
            }
            TokenTree::Punct(mark) if mark.as_char() == ':' => before.push(':'),
            TokenTree::Group(group) => {
                found.extend((before == "now").then(|| "now()".to_owned()));
                found.extend(impure_names(group.stream(), is_in_std));
                before.clear();
            }
            other => before = other.to_string(),
        }
    }
    found
}

fn reading_list_violations(workspace: &Workspace) -> Result<Vec<String>> {
    let page = read(&workspace.path(READING_LIST))?;
    let kernel = linked_files(&page, KERNEL)?;
    let all = &kernel | &linked_files(&page, BEFORE_KERNEL)?;
    let lines = |files: BTreeSet<&str>| -> Result<usize> {
        let path = |file| workspace.path(Path::new(READING_LIST).with_file_name(file));
        files.into_iter().map(|file| Ok(read(&path(file))?.lines().count())).sum()
    };
    let found = [
        require_under("The verifier's kernel", lines(kernel)?, KERNEL_LINES),
        require_under("The verifier's reading list", lines(all)?, READING_LIST_LINES),
    ];
    Ok(found.into_iter().flatten().collect())
}

/// The files in the first column of the tables under `heading`. Every row must name one.
fn linked_files<'a>(page: &'a str, heading: &str) -> Result<BTreeSet<&'a str>> {
    let section = page.lines().skip_while(|line| line.trim_end() != heading).skip(1);
    let section = Vec::from_iter(section.take_while(|line| !line.starts_with("## ")));
    let tables = section.split(|line| !line.starts_with('|'));
    let mut files = BTreeSet::new();
    // A table starts with its header and the rule under it.
    for row in tables.flat_map(|table| table.iter().skip(2)) {
        let links = row.split('|').nth(1).unwrap_or_default().split("](").skip(1);
        let links = Vec::from_iter(links.filter_map(|rest| rest.split([')', '#']).next()));
        if links.is_empty() || !links.iter().all(|link| link.ends_with(".rs")) {
            return Err(format!("a row of {READING_LIST} links to no source file: {row}"));
        }
        files.extend(links);
    }
    if files.is_empty() {
        return Err(format!("{READING_LIST} lists no file under \"{heading}\""));
    }
    Ok(files)
}

fn names_command(line: &str) -> bool {
    let has_flag = |start| line.split(start).skip(1).any(|it| it.starts_with(char::is_lowercase));
    line.contains("`agent-audit ") || [" --", "(--", "`--"].into_iter().any(has_flag)
}

fn require_under(what: &str, lines: usize, limit: usize) -> Option<String> {
    println!("{what}: {lines} lines (under {limit})");
    (lines >= limit).then(|| format!("{what} has {lines} lines, and must stay under {limit}"))
}

#[cfg(test)]
mod tests {
    use super::{BEFORE_KERNEL, KERNEL, READING_LIST};
    use crate::workspace::files;

    const FACADE: &str = "crates/agent-audit/src/a/lib.rs";
    const CHAIN: &str = "crates/audit-verify/src/chain.rs";
    const PARSER: &str = "crates/audit-core/src/parser.rs";

    fn page(kernel: &str) -> String {
        let head = "| File | Job |\n|---|---|\n";
        let (parser, other) = (format!("| [p](../{PARSER}) | [x](x.rs) |"), "| [o](other.rs) | |");
        format!(
            "{KERNEL}\n\n{head}{kernel}\n{BEFORE_KERNEL}\n{head}{parser}\n## Later\n{head}{other}"
        )
    }

    /// Each limit is just met, until `file` holds `text`.
    fn violations_with(file: &str, text: &str) -> String {
        let (_folder, workspace) = files(&[
            (READING_LIST, &page(&format!("| [`chain`](../{CHAIN}) | Links |"))),
            (FACADE, &"\n".repeat(3999)),
            (CHAIN, &"// No std::fs, now() or #[doc(hidden)]\n".repeat(599)),
            (PARSER, &("#[doc(hidden)]\n".repeat(20) + &"use std::fs;\n".repeat(2380))),
            (file, text),
        ]);
        super::violations(&workspace).unwrap().join("; ")
    }

    #[test]
    fn one_more_than_each_limit_fails() {
        assert_eq!(violations_with("crates/agent-audit/tests/it.rs", "#[doc(hidden)]\n"), "");
        for (file, text, expected) in [
            (FACADE, "\n".repeat(4000), "The facade has 4000 lines"),
            (CHAIN, "\n".repeat(600), "The verifier's kernel has 600 lines"),
            (PARSER, "\n".repeat(2401), "The verifier's reading list has 3000 lines"),
            (CHAIN, "#[doc(hidden)]".into(), "21 items are hidden"),
            (
                FACADE,
                "\"run `agent-audit repair`\"".into(),
                "crates/agent-audit/src/a/lib.rs names a",
            ),
            (FACADE, "\"name it (--cursor)\"".into(), "crates/agent-audit/src/a/lib.rs names a"),
        ] {
            let found = violations_with(file, &text);
            assert!(found.starts_with(expected), "{found}");
        }
    }

    #[test]
    fn a_reading_list_that_counts_nothing_fails() {
        for (kernel, expected) in [
            ("", "lists no file"),
            ("| chain.rs | Links |", "links to no source file"),
            ("| [gone](../crates/gone.rs) | Links |", "cannot read"),
        ] {
            let found = violations_with(READING_LIST, &page(kernel));
            assert!(found.contains(expected), "{found}");
        }
    }

    #[test]
    fn the_verifier_names_no_file_socket_thread_or_clock() {
        assert_eq!(
            violations_with(CHAIN, "use std::{fmt::{self, time}, io}; fn f(now: u8) {}"),
            ""
        );
        for (source, name) in [
            ("use std::fs::File;", "std::fs"),
            ("use std::{fmt::{self}, thread};", "std::thread"),
            ("use ::std::{net::TcpStream, io};", "std::net"),
            ("fn f(_: std::time::Instant) {}", "std::time"),
            ("fn f() { g(Timestamp::now()) }", "now()"),
        ] {
            let expected = format!("{CHAIN} names {name}; the verifier may not");
            assert_eq!(violations_with(CHAIN, source), expected);
        }
    }
}

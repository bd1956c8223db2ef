//! Files as people save them, and times as they type them.

use crate::support::{Sandbox, text};

fn as_saved(text: &str) -> [Vec<u8>; 4] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    [windows.into(), utf16, text.trim_end().into(), format!("\n{text}\n\n").into()]
}

/// A log, and each kind of file that is about it with a command that reads it as `file`.
fn readers() -> (Sandbox, Vec<(String, &'static str)>) {
    let sandbox = Sandbox::with_log(3);
    let printed = |words: &str| sandbox.run(words).exits(0).stdout;
    let id = text(&sandbox.entries()[1]["entry_id"]).to_owned();
    let check = "verify-proof file --verifier-key audit.pub";
    let readers = vec![
        (sandbox.read("audit.pub"), "query audit --verifier-key file"),
        (sandbox.read("audit.key"), "checkpoint audit --key-file file"),
        (printed("checkpoint audit"), "prove audit --from file"),
        (printed(&format!("prove audit {id}")), check),
        (printed(&format!("prove audit {id} --format tlog")), check),
        (printed("export audit"), "verify file --verifier-key audit.pub"),
    ];
    (sandbox, readers)
}

#[test]
fn a_file_gives_the_same_result_however_it_was_saved() {
    let (sandbox, mut readers) = readers();
    sandbox.run("token tokens --role write").exits(0);
    readers.push((sandbox.read("tokens"), "token file --list"));
    for (content, words) in readers {
        let result = |content: &[u8]| {
            sandbox.write("file", content);
            let printed = sandbox.run(words).exits(0).stdout;
            Vec::from_iter(
                printed.lines().filter(|line| !line.starts_with("note:")).map(String::from),
            )
        };
        let expected = result(content.as_bytes());
        assert!(!expected.is_empty(), "{words}");
        as_saved(&content).iter().for_each(|saved| assert_eq!(result(saved), expected, "{words}"));
    }
}

#[test]
fn an_empty_file_is_called_empty() {
    let (sandbox, readers) = readers();
    sandbox.write("file", "");
    for (_, words) in readers {
        sandbox.run(words).exits(2).says("it is empty");
    }
}

#[test]
fn every_flag_for_a_time_or_a_span_takes_2h() {
    let sandbox = Sandbox::with_log(1);
    sandbox
        .run("explain audit --agent did:agent:0 --at 1h --window 2h")
        .exits(0)
        .prints("action-0");
    sandbox.run("explain audit --agent did:agent:0 --at 2h --window 1h").exits(1).says("3600 s");
    sandbox.run("export audit --since 2h --until now").exits(0).prints("action-0");
    for flag in
        ["serve --client-timeout", "forward --timeout", "forward --patience", "hook --timeout"]
    {
        let complaint = |value| sandbox.run(&format!("{flag} {value}")).stderr;
        assert!(complaint("2h").contains("required arguments"), "{flag}");
        assert!(complaint("soon").contains("or a span such as"), "{flag}");
    }
}

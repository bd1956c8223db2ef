//! `completions` and `man`, read by the programs that they are for.

use crate::support::{BINARY, Sandbox, feed};

#[test]
fn bash_completes_commands_flags_and_values() {
    let sandbox = Sandbox::new();
    let script = r#"
        eval "$("$0" completions bash)"
        COMP_WORDS=(agent-audit "$@") COMP_CWORD=$#
        registered=$(complete -p agent-audit) && function=${registered#*-F }
        "${function%% *}" agent-audit "${COMP_WORDS[$#]}" "${COMP_WORDS[$# - 1]}"
        echo "${COMPREPLY[@]}""#;
    for (typed, offered) in [
        ("ver", "verify verify-proof"),
        ("verify audit --veri", "--verifier-key"),
        ("verify-proof proof.json --j", "--json"),
        ("export audit --format c", "cloudevents csv cef"),
    ] {
        let mut bash = sandbox.program("bash");
        let ran = feed(bash.args(["-c", script, BINARY]).args(typed.split(' ')), "").exits(0);
        assert_eq!(ran.stdout.trim(), offered, "after {typed}: {}", ran.stderr);
    }
    sandbox.run("completions csh").exits(2).says("bash, elvish, fish, powershell, zsh");
}

#[test]
#[ignore = "needs groff"]
fn the_man_page_has_every_command_and_flag() {
    let sandbox = Sandbox::new();
    let mut groff = sandbox.program("groff");
    groff.args(["-man", "-ww", "-Tascii", "-P-cbou"]);
    let page = feed(&mut groff, sandbox.run("man").exits(0).stdout).exits(0);
    assert_eq!(page.stderr, "");

    let help = sandbox.run("--help").exits(0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let listed = listed.take_while(|line| !line.is_empty()).filter(|it| !it.starts_with("   "));
    let commands = listed.filter_map(|line| line.split_whitespace().next());
    let commands = Vec::from_iter(commands.filter(|name| *name != "help"));
    assert!(commands.contains(&"record"));
    for command in commands {
        let section =
            page.stdout.split(&format!("\nagent-audit {command}\n")).nth(1).expect(command);
        let section = section.split("\nagent-audit ").next().unwrap();
        let help = sandbox.run(&format!("{command} --help")).exits(0).stdout;
        let first_words = help.lines().filter_map(|line| line.split_whitespace().next());
        for flag in first_words.filter(|word| word.starts_with("--")) {
            assert!(section.contains(flag), "{command} lacks {flag}");
        }
    }
}

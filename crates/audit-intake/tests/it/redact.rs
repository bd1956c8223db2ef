use audit_intake::redact::{Redactor, Rules};

#[test]
fn an_escape_that_was_cut_short_hides_nothing_after_it() {
    let redactor = Redactor::new([7; 32], Rules::new());
    let mark = redactor.conceal("hunter2").replace("content", "password");
    for before in [r"\u00 ", r"\u00:", r"\u003 ", r"\u0020", "\x1b[0m", "\x1b[1\x1b[0m"] {
        let text = format!("{before}password=hunter2");
        assert_eq!(redactor.redact_text(&text), text.replace("hunter2", &mark));
    }
}

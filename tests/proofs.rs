//! `prove`, `verify-proof` and `checkpoint`.

use crate::support::{Sandbox, events, text};

#[test]
fn a_proof_holds_without_the_log_and_not_once_it_is_changed() {
    let sandbox = Sandbox::with_log(300);
    let entries = sandbox.entries();
    let id = text(&entries[77]["entry_id"]);
    sandbox.write("other.pub", sandbox.run("init other").stdout);
    let key = sandbox.read("audit.pub");
    for (format, from, to) in [("json", "action-77", "action-78"), ("tlog", "index 77", "index 76")]
    {
        let proof = sandbox.run(&format!("prove audit {id} --format {format}")).exits(0).stdout;
        sandbox
            .feed(&format!("verify-proof - --verifier-key {key}"), &proof)
            .exits(0)
            .prints("action-77");
        sandbox.feed("verify-proof - --verifier-key other.pub", &proof).exits(1);
        sandbox.feed("verify-proof - --verifier-key audit.pub", proof.replace(from, to)).exits(1);
    }
    sandbox.run("prove audit audit_0000000000000000").exits(1);
    sandbox.feed("verify-proof - --verifier-key audit.pub", "hello").exits(2).says("not a proof");
}

#[test]
fn a_kept_checkpoint_shows_growth_a_rollback_and_a_rewrite() {
    let sandbox = Sandbox::with_log(10);
    sandbox.copy_in(&sandbox.path("audit"), "backup");
    sandbox.feed("record audit", events(10..20)).exits(0);
    sandbox.write("kept", sandbox.run("checkpoint audit").exits(0).stdout);
    sandbox.feed("record audit", events(20..30)).exits(0);
    let proof = sandbox.run("prove audit --from kept").exits(0).stdout;
    sandbox.feed("verify-proof - --verifier-key audit.pub", proof).exits(0).prints("from 20 to 30");
    assert_eq!(sandbox.verdict("audit --checkpoint kept")["valid"], true);

    sandbox.rename("audit", "real");
    sandbox.rename("backup", "audit");
    sandbox.run("verify audit").exits(0).prints("no checkpoint kept elsewhere");
    assert_eq!(sandbox.verdict("audit --checkpoint kept")["problems"][0]["kind"], "rollback");
    sandbox.feed("record audit", events(100..130)).exits(0);
    assert_eq!(sandbox.verdict("audit --checkpoint kept")["problems"][0]["kind"], "rewritten");
    sandbox.run("prove audit --from kept").exits(1).says("rewritten");
}

#[test]
fn the_secret_given_as_the_public_key_is_refused_and_not_repeated() {
    let sandbox = Sandbox::with_log(1);
    let secret = sandbox.read("audit.key");
    for given in ["audit.key", &secret] {
        let ran = sandbox
            .run(&format!("verify audit --verifier-key {given}"))
            .exits(2)
            .says("secret key");
        assert!(!ran.stderr.contains(&secret[secret.len() - 20..secret.len() - 1]));
    }
}

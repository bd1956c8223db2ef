//! A verdict is valid only with the values that show it, and only while it has no problem.

use audit_core::Hash;
use audit_verify::{
    Confirmed, Error, ErrorKind, Findings, Problem, ProblemKind, Verification, verify_log,
};
use serde_json::json;

use crate::support::{chain, checkpoint, header, kinds, pinned, segments};

fn valid() -> Verification {
    verify_log(&header(&chain(2)), &mut segments(&chain(2)), pinned()).expect("a verdict")
}

fn problem(kind: ProblemKind) -> Problem {
    Problem::new(kind, None, "something is wrong")
}

#[track_caller]
fn assert_invalid(verdict: &Verification) {
    assert_eq!((verdict.is_valid(), verdict.root()), (false, None));
    assert_eq!((&json!(verdict)["valid"], &json!(verdict)["root"]), (&json!(false), &json!(null)));
    assert_eq!(verdict.clone().into_result().expect_err("invalid").kind(), ErrorKind::Damaged);
}

#[test]
fn a_notice_leaves_a_verdict_valid() {
    let verdict = valid().with_notices(["by the way"]).with_problems([]).into_result().unwrap();
    assert_eq!(verdict.root(), Some(checkpoint(&chain(2)).root()));
    assert_eq!(verdict.notices().last().unwrap(), "by the way");
}

#[test]
fn a_problem_makes_a_verdict_invalid_for_good() {
    let verdict = valid().with_problems([problem(ProblemKind::Edited)]);
    assert_eq!(verdict.problem_count(), 1);
    assert_invalid(&verdict.with_problems([]));
}

#[test]
fn problems_past_the_first_hundred_are_counted() {
    let verdict = valid().with_problems(vec![problem(ProblemKind::Edited); 103]);
    assert_eq!((verdict.problems().len(), verdict.problem_count()), (100, 103));
}

#[test]
fn a_failed_verdict_lists_the_kernels_problem_only_if_it_has_no_other() {
    let mut findings = Findings::default();
    let alone = Verification::invalid(findings.clone(), problem(ProblemKind::Edited));
    assert_invalid(&alone);
    assert_eq!(kinds(&alone), [ProblemKind::Edited]);
    findings.add_problem(problem(ProblemKind::Missing));
    let diagnosed = Verification::invalid(findings, problem(ProblemKind::Edited));
    assert_eq!(kinds(&diagnosed), [ProblemKind::Missing]);
}

#[test]
fn only_damage_turns_from_an_error_into_a_verdict() {
    assert_invalid(&Verification::of_damage(problem(ProblemKind::Edited).into()).unwrap());
    let error = Verification::of_damage(Error::new(ErrorKind::Io, "the disk is gone")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
}

#[test]
fn an_unsigned_file_is_valid_only_if_each_entry_was_confirmed() {
    let (mut findings, root) = (Findings::default(), Some(Hash::of(b"root")));
    findings.entries = 2;
    let verdict = |entries: Option<u64>, findings: &Findings| {
        let confirmed = entries.map(|entries| Confirmed { entries, root });
        Verification::of_unsigned(confirmed, findings.clone())
    };
    let whole = verdict(Some(2), &findings);
    assert_eq!((whole.is_valid(), whole.entries(), whole.root()), (true, 2, root));
    assert_eq!((whole.verifier_key(), whole.checkpoint_text()), (None, None));
    for entries in [None, Some(1), Some(3)] {
        assert_invalid(&verdict(entries, &findings));
    }
    let mut counted = findings.clone();
    counted.count_unlisted(1);
    assert_invalid(&verdict(Some(2), &counted));
    findings.add_problem(problem(ProblemKind::Edited));
    assert_invalid(&verdict(Some(2), &findings));
}

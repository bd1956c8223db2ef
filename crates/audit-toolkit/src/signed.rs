//! The verdict on a `FileAuditSink`'s file.

use audit_intake::input::Decoded;
use audit_sinks::{FileProblemKind, FileReport, HashChainVerifier, SignedAuditEntry};
use audit_verify::{Confirmed, Findings, Problem, ProblemKind, Result, Verification};

use crate::Secret;
use crate::checked::{Checked, Stop, Visit};
use crate::file::Snapshot;

pub(crate) fn check(
    file: &Snapshot,
    secret: Option<&Secret>,
    visit: &mut Visit<'_>,
) -> Result<Checked> {
    let mut scan = |key: Option<&HashChainVerifier>| {
        let visit = |entry: &SignedAuditEntry| visit(entry).map_err(Stop::Visiting);
        let verifier = key.cloned().unwrap_or_else(HashChainVerifier::without_secret);
        verifier.scan(Decoded::new(file.open()?), visit).map_err(|stop| match stop {
            Stop::Reading(error) => file.failure(error),
            Stop::Visiting(error) => error,
        })
    };
    let mut key = secret.map(|secret| &secret.meant);
    let mut report = scan(key)?;
    // With the wrong secret no entry was visited, so the file can be read again.
    if has_wrong_secret(&report)
        && let Some(verbatim) = secret.and_then(|secret| secret.verbatim.as_ref())
    {
        key = Some(verbatim);
        report = scan(key)?;
    }
    let mut findings = findings(file, &report);
    if has_wrong_secret(&report) {
        secret.and_then(|secret| secret.oddity).inspect(|oddity| findings.add_notice(oddity));
    }
    let confirmed = report.is_valid().then(|| Confirmed { entries: report.entries(), root: None });
    Ok(Checked { key: key.cloned(), ..Verification::of_unsigned(confirmed, findings).into() })
}

fn has_wrong_secret(report: &FileReport) -> bool {
    report.problems().iter().any(|problem| problem.kind() == FileProblemKind::WrongSecret)
}

fn findings(file: &Snapshot, report: &FileReport) -> Findings {
    let mut findings = Findings::default();
    for problem in report.problems() {
        let (kind, position) = match (problem.kind(), Some(problem.position())) {
            (FileProblemKind::Edited, position) => (ProblemKind::Edited, position),
            (FileProblemKind::BrokenChain, position) => (ProblemKind::BrokenChain, position),
            (FileProblemKind::BadSignature, position) => (ProblemKind::ForgedSignature, position),
            (FileProblemKind::WrongSecret, _) => (ProblemKind::WrongSecret, None),
            (_, position) => (ProblemKind::Unreadable, position),
        };
        let line = position.map(|_| problem.line());
        findings
            .add_problem(Problem::new(kind, position, problem.message()).at(&file.shown(), line));
    }
    findings.count_unlisted(report.problem_count() - report.problems().len() as u64);
    findings.add_notice("this was checked as a FileAuditSink file, in the toolkit's format");
    report.notices().iter().for_each(|notice| findings.add_notice(notice));
    findings.entries = report.entries();
    findings
}

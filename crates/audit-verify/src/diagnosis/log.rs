use std::ops::ControlFlow;

use audit_merkle::Checkpoint;

use super::chain::ChainDiagnosis;
use crate::kernel::IdSorter;
use crate::log::notes::Notes;
use crate::{
    Findings, Line, Log, LogHeader, Place, Problem, ProblemKind, RemedyKind, Result, Trust,
};

/// `later` is the checkpoint that a live writer signed meanwhile, at which the log is taken to end.
pub(crate) fn of_log<L: Log>(
    header: &LogHeader,
    log: &mut L,
    trust: Trust<'_>,
    later: Option<Checkpoint>,
) -> Result<Findings> {
    let (mut notes, limit) = (Notes::default(), later.as_ref().map_or(u64::MAX, Checkpoint::size));
    notes.later_checkpoint.clone_from(&later);
    let mut findings = notes.on_header(header, trust);
    let (signed, kept) = check_header(header, trust, &mut findings);
    let signed = later.or(signed);

    let mut chain =
        ChainDiagnosis::<L::Sorter>::new(findings, signed.as_ref(), kept.as_ref(), trust.entry_key);
    // A line past the checkpoint that is not whole JSON, and so is a torn write if it is the last.
    let mut torn = None;
    notes.padded = log.read(Place::default(), |line| {
        if chain.findings.entries >= limit || chain.is_too_disordered() {
            return Ok(ControlFlow::Break(()));
        }
        torn.take().map_or(Ok(()), |not_the_last| push(&mut chain, &not_the_last))?;
        notes.see(&line, chain.expected());
        match line.could_be_torn() && chain.expected() >= chain.covered.unwrap_or(0) {
            true => torn = Some(line),
            false => push(&mut chain, &line)?,
        }
        Ok(ControlFlow::Continue(()))
    })?;
    notes.torn = notes.torn.filter(|_| torn.is_some());

    let (mut findings, is_past_checkpoints) = chain.finish(false, |part| log.part_name(part))?;
    notes.on_lines(header, signed.as_ref(), log, &mut findings);
    let kinds = Vec::from_iter(findings.problems().iter().map(Problem::kind));
    let remedy = match kinds[..] {
        [ProblemKind::UnsignedTail] => RemedyKind::SignCheckpoint,
        _ if is_past_checkpoints => RemedyKind::Repair,
        [ProblemKind::WrongKey] if signed.is_some() => RemedyKind::RestoreVerifierKey,
        [ProblemKind::WrongKey, ..] => RemedyKind::CheckKey,
        [ProblemKind::Truncated] => RemedyKind::CopyAgain,
        _ => RemedyKind::Replace,
    };
    findings.remedy = Some(remedy.of(log.name()));
    Ok(findings)
}

/// Returns the log's checkpoint and the kept one, each if its signature is valid.
fn check_header(
    header: &LogHeader,
    trust: Trust<'_>,
    findings: &mut Findings,
) -> (Option<Checkpoint>, Option<Checkpoint>) {
    let mut list = |problem| findings.add_problem(problem);
    let Ok((key, source)) = header.key(trust.key).map_err(&mut list) else { return (None, None) };
    let signed = header.verify(&key, source).map_err(&mut list).ok();
    if signed.is_some() && header.has_key_file() {
        header.lists(&key).unwrap_or_else(&mut list);
    }
    let kept = trust.kept.map(|kept| kept.verify(&key).map_err(Problem::bad_kept));
    (signed, kept.and_then(|kept| kept.map_err(list).ok()))
}

fn push(chain: &mut ChainDiagnosis<'_, impl IdSorter>, line: &Line<()>) -> Result<()> {
    let leaf = line.content.as_ref().map(|(leaf, _)| leaf).map_err(Box::as_ref);
    chain.push(leaf, line.has_zeros, (line.start.part, line.number))
}

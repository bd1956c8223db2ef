use audit_merkle::{Checkpoint, UnverifiedCheckpoint, VerifierKey};

use super::chain::ChainDiagnosis;
use super::filtered;
use crate::export::file::Array;
use crate::export::header::Header;
use crate::kernel::Leaf;
use crate::{Export, Findings, Problem, Result};

pub(crate) fn of_export(
    file: &(impl Export + ?Sized),
    header: &Header,
    key: &VerifierKey,
    kept: Option<&UnverifiedCheckpoint>,
    mut findings: Findings,
) -> Result<Findings> {
    // A member that is not found may lie past a fault, which is a problem of its own.
    let list = |findings: &mut Findings, name, problem: Problem| {
        if header.line(name).is_some() || header.fault.is_none() {
            findings.add_problem(problem.at(file.name(), header.line(name)));
        }
    };
    let signed =
        header.verify_checkpoint(key).map_err(|p| list(&mut findings, "checkpoint", p)).ok();
    let kept = kept.map(|kept| kept.verify(key).map_err(Problem::bad_kept));
    let kept = kept.and_then(|kept| kept.map_err(|problem| findings.add_problem(problem)).ok());

    let (signed, mut kept) = (signed.as_ref(), kept.as_ref());
    // Only its own checkpoint vouches for an export's entries.
    if let Some(signed) = signed
        && let Some(longer) = kept.take_if(|kept| kept.size() > signed.size())
    {
        findings.add_problem(Problem::rolled_back(longer.size(), signed.size()));
    }
    let mut read = match header.claims_to_be_whole() {
        true => list_whole(file, signed, kept, &mut findings),
        false => filtered::list(file, header, signed, kept, &mut findings),
    };
    // A whole export needs no proofs, but any that it has must be valid.
    let has_unread_proofs = header.claims_to_be_whole() && header.line("proofs").is_some();
    if has_unread_proofs && read.is_ok() && findings.problem_count() == 0 {
        findings.entries = 0;
        read = filtered::list(file, header, signed, None, &mut findings);
    }
    let fault = read.err().map(|error| error.into_problem()).transpose()?.or(header.fault.clone());
    let count = fault.is_none().then_some(findings.entries);
    for (name, what, _) in header.statements(signed, count).into_iter().filter(|it| !it.2) {
        let complaint = header.line(name).map_or("missing".to_owned(), |_| format!("not {what}"));
        list(&mut findings, name, Problem::inconsistent(format_args!("{name} is {complaint}")));
    }
    fault.into_iter().for_each(|fault| findings.add_problem(fault));
    if let Some(version) = header.newer_format() {
        findings.add_notice(format_args!(
            "the export claims format {version}, which nothing signs; if that is true, check it \
             with a newer release"
        ));
    }
    Ok(findings)
}

/// Fails where the file breaks.
fn list_whole<E: Export + ?Sized>(
    file: &E,
    signed: Option<&Checkpoint>,
    kept: Option<&Checkpoint>,
    findings: &mut Findings,
) -> Result<()> {
    let mut entries = Array::open(file, "entries")?;
    let mut chain = ChainDiagnosis::<E::Sorter>::new(std::mem::take(findings), signed, kept, None);
    let end = loop {
        match entries.next(Some(chain.expected()), |it| (Leaf::of_json(it.text), it.line)) {
            Ok(Some((Ok((_, Some(entry))), line)))
                if signed.is_some_and(|it| entry.sequence() >= it.size()) =>
            {
                chain.push_stray(Problem::past_checkpoint(entry.sequence()), (0, Some(line)));
            }
            Ok(Some((leaf, line))) => {
                chain.push(leaf.as_ref().map(|it| &it.0), false, (0, Some(line)))?
            }
            end => break end.map(drop),
        }
        if chain.is_too_disordered() {
            break Err(Problem::inconsistent("the rest of the export was not read").into());
        }
    };
    *findings = chain.finish(end.is_err(), |_| file.name().to_owned())?.0;
    end
}

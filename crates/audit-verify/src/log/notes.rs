//! What an auditor should know of a log besides its verdict. Nothing here affects the verdict.

use audit_merkle::Checkpoint;

use crate::{Findings, KeySource, Line, Log, LogHeader, Problem, ProblemKind, Trust, entries};

/// What was noticed while a log was read.
#[derive(Default)]
pub(crate) struct Notes {
    pub padded: bool,
    /// The checkpoint that a live writer signed meanwhile.
    pub later_checkpoint: Option<Checkpoint>,
    reserialised: bool,
    /// The part and number of the last line, if that is not whole JSON.
    pub torn: Option<(u64, Option<u64>)>,
    last_part: Option<u64>,
    /// The first segment that is not named for its first entry, and that entry.
    misnamed: Option<(u64, u64)>,
}

impl Notes {
    #[inline]
    pub fn see(&mut self, line: &Line<()>, position: u64) {
        let part = line.start.part;
        // Only a segment's lines have numbers.
        if self.last_part.replace(part) != Some(part) && part != position && line.number.is_some() {
            self.misnamed.get_or_insert((part, position));
        }
        self.reserialised |= line.reserialised;
        self.torn = line.could_be_torn().then_some((part, line.number));
    }

    /// All the notices on a valid log of `size` entries.
    pub fn on_valid(
        &self,
        header: &LogHeader,
        trust: Trust<'_>,
        log: &impl Log,
        (signed, kept): (&Checkpoint, Option<&Checkpoint>),
        size: u64,
    ) -> Findings {
        let mut findings = self.on_header(header, trust);
        kept.into_iter().for_each(|kept| findings.note_matched(kept));
        self.on_lines(header, Some(signed), log, &mut findings);
        if let uncovered @ 1.. = size - signed.size().max(kept.map_or(0, Checkpoint::size)) {
            findings.add_notice(format_args!(
                "no checkpoint covers the last {} yet; the secret key was used to check each one's \
                 signature",
                entries(uncovered)
            ));
        }
        findings
    }

    /// The key, the checkpoint, and what a verdict that rests on them cannot show.
    pub fn on_header(&self, header: &LogHeader, trust: Trust<'_>) -> Findings {
        let mut findings = Findings::default();
        let later = self.later_checkpoint.as_ref().map(Checkpoint::text);
        findings.checkpoint = later.or(header.checkpoint().map(|c| c.text())).map(str::to_owned);
        findings.key = header.key(trust.key).ok();
        if let Some((key, source)) = findings.key.clone() {
            findings.add_notice(match source {
                KeySource::Pinned => "the key was pinned: it was given, and not taken from the log",
                KeySource::Secret => {
                    "the key was not pinned: it is the public half of the secret key that was at hand"
                }
                KeySource::Log => {
                    "the key was not pinned: it was found in the log, where a forger could have put \
                     their own; compare it with a copy from the log's owner"
                }
            });
            if let (Err(absence), false) = (header.lists(&key), header.has_key_file()) {
                findings.add_notice(absence);
            }
        }
        findings.note_unless_kept(trust.kept);
        findings
    }

    /// `signed` is the log's checkpoint, if its signature is valid.
    pub fn on_lines(
        &self,
        header: &LogHeader,
        signed: Option<&Checkpoint>,
        log: &impl Log,
        findings: &mut Findings,
    ) {
        if self.padded || header.keys_padded || signed.is_some_and(Checkpoint::was_untidy) {
            findings.add_notice(
                "this copy has gained a byte-order mark, other line ends or blank lines, which \
                 changes no value",
            );
        }
        if self.reserialised {
            findings
                .add_notice("some lines were re-serialised, with the same values as were recorded");
        }
        if let Some((part, line)) = self.torn {
            let what = "the log ends in an unfinished line that no checkpoint covers; it is no \
                        entry, and is either being written or will be set aside by the next writer";
            findings.add_notice(
                Problem::new(ProblemKind::Unreadable, None, what).at(&log.part_name(part), line),
            );
        }
        if let Some((part, first)) = self.misnamed.filter(|_| findings.problem_count() == 0) {
            let (name, right) = (log.part_name(part), log.part_name(first));
            findings.add_notice(format_args!(
                "{name} begins with entry {first}; that changes no value, but a writer may refuse \
                 the log until the file is renamed to {right}"
            ));
        }
    }
}

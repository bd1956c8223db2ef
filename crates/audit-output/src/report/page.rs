//! The page, top to bottom. Only the table of entries and its dialogs need the script.

use std::fmt::{self, Result, Write};

use audit_core::json::Json;
use audit_core::{Field, Hash};
use audit_merkle::VerifierKey;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;

use super::decisions::Decision;
use super::listing::{DATA_BYTES, Row};
use super::ranking::{CALLS, DENIED, ENTRIES, FAILED, REQUESTS, ranking};
use super::tally::{Counts, Tally};
use super::text::{Count, NAME_BYTES, Text, counted, entries, excerpt, plain, second};
use super::{Report, chart, verdict};

const STYLE: &str = include_str!("assets/page.css");
const SCRIPT: &str = include_str!("assets/page.js");
const TABLE: &str = include_str!("assets/table.html");
const MAX_RECENT: usize = 5;

impl Report {
    /// The page.
    pub fn to_html(&self) -> String {
        let mut page = String::new();
        self.page(&mut page).expect("a string takes any text, and the data is plain JSON");
        page
    }

    fn page(&self, f: &mut String) -> Result {
        self.head(f)?;
        verdict::write(f, self)?;
        self.activity(f)?;
        if self.matches() > 0 {
            self.agents_and_tools(f)?;
            self.rulings(f)?;
            self.table(f)?;
        }
        let version = env!("CARGO_PKG_VERSION");
        writeln!(f, "</main><footer>Made by agent-audit {version}. All times are UTC.</footer>")?;
        if self.matches() > 0 {
            self.script(f)?;
        }
        f.write_str("</body></html>\n")
    }

    fn head(&self, f: &mut String) -> Result {
        // A browser hashes what it has parsed, in which every line end is LF.
        let [style, script] = [STYLE, SCRIPT]
            .map(|text| STANDARD.encode(Hash::of(text.replace('\r', "").as_bytes()).as_bytes()));
        let origin = self.verdict.verifier_key().map_or("An unknown log", VerifierKey::origin);
        let origin = excerpt(origin, NAME_BYTES);
        let warning = if self.verdict.is_valid() { "" } else { "Verification failed: " };
        writeln!(
            f,
            "<!doctype html>\n<html lang=en><head><meta charset=utf-8>\n\
             <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; \
             style-src 'sha256-{style}'; script-src 'sha256-{script}'; base-uri 'none'; \
             form-action 'none'\">\n\
             <meta name=viewport content='width=device-width, initial-scale=1'>\n\
             <title>{warning}Audit report: {origin}</title>\n<style>{STYLE}</style></head><body>\n\
             <header><div><h1>Audit report</h1><p><bdi>{origin}</bdi> · <time>{made}</time> UTC</p></div>",
            origin = Text(&origin),
            made = second(self.made_at),
        )?;
        if self.matches() > 0 {
            f.write_str(
                "<nav aria-label=Sections><a href=#activity>Activity</a><a href=#agents>Agents</a>\
                 <a href=#rulings>Denials</a><a href=#entries>Entries</a></nav>",
            )?;
        }
        f.write_str("</header><main>\n")
    }

    /// A section can be printed or copied alone, so each says that its log is damaged.
    fn section(&self, f: &mut String, id: &str, title: &str) -> Result {
        let tag = if self.verdict.is_valid() { "" } else { " <b class='tag bad'>unverified</b>" };
        writeln!(
            f,
            "<section id={id} aria-labelledby={id}-title><h2 id={id}-title>{title}{tag}</h2>"
        )
    }

    fn activity(&self, f: &mut String) -> Result {
        let totals = &self.totals;
        self.section(f, "activity", "Activity")?;
        self.scope(f)?;
        if totals.all.entries > 0 {
            let figures = [
                ("Entries", Count(totals.all.entries).to_string()),
                ("Agents", distinct(&totals.agents)),
                ("Tools", distinct(&totals.tools)),
                ("Denied", Count(totals.all.denied).to_string()),
                ("Approved", Count(totals.all.approved).to_string()),
                ("Failed", Count(totals.all.failed).to_string()),
            ];
            f.write_str("<dl id=totals class=card>")?;
            for (label, figure) in figures {
                writeln!(f, "<div><dt>{label}<dd>{figure}</div>")?;
            }
            f.write_str("</dl>")?;
            chart::write(f, &totals.timeline)?;
        }
        f.write_str("</section>")
    }

    fn scope(&self, f: &mut String) -> Result {
        let Report { verdict, query, totals, .. } = self;
        f.write_str("<p id=scope class=note>")?;
        if !query.matches_everything() {
            let (matches, all) = (Count(totals.all.entries), entries(verdict.entries()));
            write!(f, "<b>Filtered: {matches} of {all}</b>, those with")?;
            for (name, value) in Json::from_serialize(query).unwrap_or_default().view().members() {
                write!(f, " <code>{} = <bdi>{}</bdi></code>", Text(&name), Text(&plain(value)))?;
            }
            f.write_str(". The verdict is on the whole log.")?;
        } else if totals.all.entries == 0 {
            f.write_str("There are no entries to show.")?;
        } else {
            f.write_str("No filter was set.")?;
        }
        if totals.unreadable > 0 {
            let lines = counted(totals.unreadable, "line", "lines");
            write!(f, " <b>Left out of everything below: {lines}</b>, edited or unreadable.")?;
        }
        f.write_str("</p>")
    }

    fn agents_and_tools(&self, f: &mut String) -> Result {
        self.section(f, "agents", "Agents and tools")?;
        f.write_str("<div class=pair><div class=card>")?;
        ranking(f, &self.totals.agents, "Agent", &[ENTRIES, DENIED, FAILED])?;
        f.write_str("</div><div class=card>")?;
        let columns = [REQUESTS, CALLS, DENIED, FAILED];
        let skipped = usize::from(self.totals.all.requests == 0);
        ranking(f, &self.totals.tools, "Tool", &columns[skipped..])?;
        f.write_str("</div></div></section>")
    }

    fn rulings(&self, f: &mut String) -> Result {
        self.section(f, "rulings", "Denials and approvals")?;
        f.write_str(
            "<p class=note>These count entries: an approval and the call that names its approver \
             are two.</p><div class=pair><div class=card>",
        )?;
        ranking(f, &self.totals.rules, "Denying rule", &[ENTRIES])?;
        self.recent(f, "denied", "Latest denials")?;
        f.write_str("</div><div class=card>")?;
        ranking(f, &self.totals.approvers, "Approver", &[ENTRIES])?;
        self.recent(f, "approved", "Latest approvals")?;
        f.write_str("</div></div></section>")
    }

    fn recent(&self, f: &mut String, mark: &str, title: &str) -> Result {
        let rows = self.rows.iter().enumerate().rev();
        let mut rows = rows.filter(|(_, row)| row.marks.contains(&mark)).peekable();
        if rows.peek().is_none() {
            return Ok(());
        }
        write!(f, "<h3>{title}</h3><ul class=recent>")?;
        for (position, row) in rows.take(MAX_RECENT) {
            let [action, resource, agent] =
                [Field::Action, Field::Resource, Field::AgentDid].map(|field| Text(row.get(field)));
            let tag =
                if row.marks.contains(&"imported") { " <b class=tag>imported</b>" } else { "" };
            let (time, sequence) = (second(row.time), &row.sequence);
            let by = row.authority.as_deref().map(|name| format!(" by <bdi>{}</bdi>", Text(name)));
            let by = by.unwrap_or_default();
            write!(
                f,
                "<li><div><p><bdi class=action>{action}</bdi> <bdi>{resource}</bdi> \
                 <span class=quiet>{mark}{by}</span>{tag}</p>\
                 <p class=quiet><bdi>{agent}</bdi> · <time>{time}</time></p></div>\
                 <button type=button hidden "
            )?;
            let (target, label, text) = match row.trace {
                Some(trace) => (format!("trace={trace}"), "Decision of entry", "Decision"),
                None => (format!("row={position}"), "Entry", "Entry"),
            };
            writeln!(f, "data-{target} aria-label='{label} {sequence}'>{text}</button>")?;
        }
        f.write_str("</ul>")
    }

    fn table(&self, f: &mut String) -> Result {
        let (listed, matches) = (self.listed(), self.matches());
        self.section(f, "entries", "Entries")?;
        f.write_str("<p id=left-out class=note>")?;
        match matches.saturating_sub(listed) {
            0 => f.write_str("The table holds every entry that is counted above.")?,
            left_out => {
                let share = |mark, all| {
                    let rows = self.rows.iter().filter(|row| row.marks.contains(&mark));
                    format!("{} of {} {mark}", Count(rows.count() as u64), Count(all))
                };
                let Counts { denied, approved, .. } = self.totals.all;
                let (denied, approved) = (share("denied", denied), share("approved", approved));
                let left_out = counted(left_out, "older entry", "older entries");
                let (listed, matches) = (Count(listed), Count(matches));
                write!(
                    f,
                    "<b>The table and its search leave out {left_out}.</b> They hold {listed} of \
                     {matches}: the latest of every kind, with {denied} and {approved}. The totals \
                     above cover all. For the rest, make a report with filters."
                )?;
            }
        }
        let data = Count(DATA_BYTES as u64);
        write!(f, " Values past {NAME_BYTES} bytes, and data past {data}, are cut and marked.")?;
        if let large @ 1.. = self.decisions.iter().filter(|one| one.bom.is_none()).count() {
            let traces = counted(large as u64, "trace", "traces");
            write!(f, " There was no room for the Decision BOM of {traces}.")?;
        }
        writeln!(f, "</p>{TABLE}</section>")
    }

    fn script(&self, f: &mut String) -> Result {
        #[derive(Serialize)]
        struct Data<'a> {
            verified: bool,
            rows: &'a [Row],
            decisions: &'a [Decision],
        }
        let Report { verdict, rows, decisions, .. } = self;
        let data = Data { verified: verdict.is_valid(), rows, decisions };
        // Without a `<`, no text can end the element or open a comment in it.
        let data = serde_json::to_string(&data).map_err(|_| fmt::Error)?.replace('<', "\\u003c");
        writeln!(f, "<script id=data type=application/json>{data}</script>")?;
        writeln!(f, "<script type=module>{SCRIPT}</script>")
    }
}

fn distinct(tally: &Tally) -> String {
    format!("{}{}", Count(tally.distinct()), if tally.has_overflowed { "+" } else { "" })
}

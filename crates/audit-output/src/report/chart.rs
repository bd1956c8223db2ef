//! Activity over time, drawn without a script.

use std::fmt::{Result, Write};

use super::text::{Count, entries, second};
use super::timeline::Timeline;

/// Fewer steps than this would make slabs of the bars.
const MIN_SLOTS: usize = 24;
const HEIGHT: f64 = 100.0;
/// One denial among thousands of calls must still show.
const MIN_HEIGHT: f64 = 1.5;

pub(super) fn write(f: &mut String, timeline: &Timeline) -> Result {
    let Some((first, last)) = timeline.span else { return Ok(()) };
    let (steps, width) = (timeline.steps(), timeline.width());
    let peak = steps.iter().map(|(_, counts)| counts.entries).max().unwrap_or(1);
    let slots = steps.len().max(MIN_SLOTS);
    let (first, last, margin) = (second(first), second(last), (slots - steps.len()) as f64 / 2.0);
    writeln!(
        f,
        "<figure class=card><figcaption><span>Entries each {width}, at most {peak}</span>\
         <span class=legend><span class=all>All</span><span class=denied>Denied</span></span>\
         </figcaption><svg id=chart viewBox='0 0 {slots} {HEIGHT}' preserveAspectRatio=none role=img \
         aria-label='Entries each {width} from {first} to {last}; the figures follow'>",
        peak = Count(peak),
    )?;
    for (position, (start, counts)) in steps.iter().enumerate() {
        let (all, denied) = (entries(counts.entries), Count(counts.denied));
        write!(f, "<g><title>From {}: {all}, {denied} denied</title>", second(*start))?;
        for (class, count) in [("all", counts.entries), ("denied", counts.denied)] {
            if count > 0 {
                let height = (count as f64 / peak as f64 * HEIGHT).max(MIN_HEIGHT);
                let (x, y) = (margin + position as f64 + 0.12, HEIGHT - height);
                write!(
                    f,
                    "<rect class='{class}' x='{x:.2}' y='{y:.2}' width='.76' height='{height:.2}'/>"
                )?;
            }
        }
        f.write_str("</g>\n")?;
    }
    writeln!(
        f,
        "</svg><p class=axis><span>First: {first}</span><span>Last: {last}</span></p>\
         <details><summary>The figures</summary><table><thead><tr><th>From\
         <th class=number>Entries<th class=number>Denied<tbody>"
    )?;
    for (start, counts) in steps.iter().filter(|(_, counts)| counts.entries > 0) {
        let (start, all, denied) = (second(*start), Count(counts.entries), Count(counts.denied));
        writeln!(f, "<tr><td>{start}<td class=number>{all}<td class=number>{denied}")?;
    }
    f.write_str("</table></details></figure>")
}

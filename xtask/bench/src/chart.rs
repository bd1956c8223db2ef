//! Draws docs/speed.svg from the tables of docs/speed.md, so that a figure is written only once.

use std::fmt::Write;
use std::fs;

use crate::harness::Result;

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs");
const ROW: usize = 20;
const TOP: usize = 56;
/// Where a figure that just meets its target is drawn, and the width of a doubling.
const TARGET_X: f64 = 490.0;
const DOUBLING: f64 = 80.0;

pub fn draw() -> Result {
    let page = fs::read_to_string(format!("{DOCS}/speed.md"))?;
    Ok(fs::write(format!("{DOCS}/speed.svg"), svg(&page)?)?)
}

/// A row's work, and how many times better than its target the median and the extremes are.
fn margins(row: &str) -> Option<(String, [f64; 3])> {
    let [_, work, median, spread, target, ..] = Vec::from_iter(row.split('|').map(str::trim))[..]
    else {
        return None;
    };
    let number = |text: &str| text.replace(',', "").parse::<f64>().ok();
    let ((least, most), (sign, bound)) = (spread.split_once(" to ")?, target.split_once(' ')?);
    let (figures, bound) = ([number(median)?, number(least)?, number(most)?], number(bound)?);
    let margin = |figure: f64| if sign == "≥" { figure / bound } else { bound / figure };
    Some((work.replace('`', ""), figures.map(margin)))
}

fn svg(page: &str) -> Result<String> {
    let rows = Vec::from_iter(page.lines().filter(|row| !row.contains(" MB")).filter_map(margins));
    let height = TOP + ROW * rows.len() + 8;
    let x = |margin: f64| (TARGET_X + DOUBLING * margin.log2().clamp(-1.0, 3.2)).round();
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 770 {height}" font-family="sans-serif" font-size="12" fill="#222">
<title>How many times better than its target each speed is</title>
<rect width="770" height="{height}" fill="#fff"/>
<text x="12" y="20" font-weight="bold">Times better than the target: the median, and the least to the most</text>
"##
    );
    for (margin, label) in [(0.5, "½"), (1.0, "target"), (2.0, "2"), (4.0, "4"), (8.0, "8")] {
        let (x, colour) = (x(margin), if margin == 1.0 { "#222" } else { "#ddd" });
        writeln!(svg, r#"<path d="M{x} 46V{height}" stroke="{colour}"/>"#)?;
        writeln!(svg, r#"<text x="{x}" y="40" text-anchor="middle">{label}</text>"#)?;
    }
    for (row, (work, margins)) in rows.iter().enumerate() {
        let ([median, from, to], y) = (margins.map(x), TOP + ROW * row);
        let colour = if margins[0] < 1.0 { "#c0392b" } else { "#1f6f8b" };
        writeln!(svg, r#"<text x="398" y="{}" text-anchor="end">{work}</text>"#, y + 4)?;
        writeln!(svg, r#"<path d="M{from} {y}H{to}" stroke="{colour}" stroke-width="2"/>"#)?;
        writeln!(svg, r#"<circle cx="{median}" cy="{y}" r="4" fill="{colour}"/>"#)?;
    }
    Ok(svg + "</svg>\n")
}

#[cfg(test)]
mod tests {
    use super::{margins, svg};

    #[test]
    fn a_margin_above_one_is_better_than_the_target() {
        let row = margins("| `a` | 2,000 | 500 to 4,000 | ≥ 1,000 | yes |");
        assert_eq!(row, Some(("a".to_owned(), [2.0, 0.5, 4.0])));
        assert_eq!(margins("| b | 4 | 1 to 8 | ≤ 2 | **no** |").unwrap().1, [0.5, 2.0, 0.25]);
        assert_eq!(margins("| c | 4 | 1 to 8 |  |  |"), None);
    }

    #[test]
    fn the_chart_shows_the_page() {
        let drawn = svg(include_str!("../../../docs/speed.md")).unwrap();
        assert!(drawn == include_str!("../../../docs/speed.svg"), "run `cargo xtask bench chart`");
    }
}

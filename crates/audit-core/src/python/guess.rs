//! JSON forgets some of what Python hashed. This tries the few things that it can have been.

use std::collections::BTreeMap;

use super::reader::walk;
use super::{Document, KeyOrder, SyntaxError};

/// Every choice is tried for this many doubtful places, and for more only the likely ones.
const EXHAUSTIVE: u32 = 6;
/// How many bytes may be tried for one value.
const BUDGET: usize = 64 << 20;
const NON_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

/// What printed a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Printed {
    /// `json.dumps`, which forgets only that keys were numbers.
    ByJson,
    /// Pydantic, which also prints `NaN` and the infinities as `null`, and the key `None` as text.
    ByPydantic,
}

/// Shows `is_match` each form that `printed` may have been hashed in, until it says yes.
pub fn find_hashed_form(
    document: &mut Document,
    printed: &str,
    by: Printed,
    mut is_match: impl FnMut(&str) -> bool,
) -> Result<bool, SyntaxError> {
    let mut tries = (BUDGET / printed.len().max(1024)).max(4);
    let mut attempt = |text: &str| {
        tries = tries.saturating_sub(1);
        if tries == 0 { Some(false) } else { is_match(text).then_some(true) }
    };
    document.read(printed, KeyOrder::Text)?;
    if let Some(found) = attempt(document.text()) {
        return Ok(found);
    }
    let count = document.ambiguous_objects();
    let mut orders = vec![KeyOrder::Text];
    orders.extend((count > 0).then_some(KeyOrder::Numeric));
    match count {
        ..=EXHAUSTIVE => orders.extend((1..(1 << count) - 1).map(KeyOrder::Mixed)),
        _ => {
            orders.extend((0..count.min(64)).flat_map(|n| [1 << n, !(1 << n)]).map(KeyOrder::Mixed))
        }
    }
    for &order in &orders[1..] {
        document.read(printed, order)?;
        if let Some(found) = attempt(document.text()) {
            return Ok(found);
        }
    }
    for &order in orders.iter().filter(|_| by == Printed::ByPydantic) {
        document.read(printed, order)?;
        // `None` cannot be sorted among other keys, so it was alone in its object.
        let with_null_key = document.text().replace("{\"None\": ", "{\"null\": ");
        let other = Some(&*with_null_key).filter(|text| *text != document.text());
        for text in [document.text()].into_iter().chain(other) {
            if let Some(found) = fill_nulls(&split_at_nulls(text)?, &mut attempt) {
                return Ok(found);
            }
        }
    }
    Ok(false)
}

fn fill_nulls(pieces: &[&str], attempt: &mut impl FnMut(&str) -> Option<bool>) -> Option<bool> {
    let (count, mut filled) = (pieces.len() - 1, String::new());
    let mut fill = |word: &dyn Fn(usize) -> &'static str| {
        filled.clear();
        filled.push_str(pieces[0]);
        pieces[1..].iter().enumerate().for_each(|(n, piece)| filled.extend([word(n), piece]));
        attempt(&filled)
    };
    if count <= EXHAUSTIVE as usize {
        let word = |digit: usize| digit.checked_sub(1).map_or("null", |n| NON_FINITE[n]);
        return (0..1 << (2 * count)).find_map(|all| fill(&|n| word(all >> (2 * n) & 3)));
    }
    if let Some(found) = ["null"].into_iter().chain(NON_FINITE).find_map(|word| fill(&|_| word)) {
        return Some(found);
    }
    // In a table, the nulls that were numbers are likely to be in one column.
    let mut columns = BTreeMap::<_, Vec<_>>::new();
    for (n, before) in pieces[..count].iter().enumerate() {
        columns.entry(before.rsplit('"').nth(1)).or_default().push(n);
    }
    let any_one = (0..count).map(|n| vec![n]);
    let whole_columns = columns.values().cloned();
    let parts_of_columns =
        columns.values().filter(|column| column.len() <= 12).flat_map(|column| {
            let chosen = move |bits: u32| (0..column.len()).filter(move |n| bits >> n & 1 == 1);
            (1..1 << column.len()).map(move |bits| chosen(bits).map(|n| column[n]).collect())
        });
    let any_two = (0..count).flat_map(|second| (0..second).map(move |first| vec![first, second]));
    any_one.chain(whole_columns).chain(parts_of_columns).chain(any_two).find_map(|chosen| {
        let mut words = NON_FINITE.into_iter();
        words.find_map(|word| {
            fill(&|n| if chosen.binary_search(&n).is_ok() { word } else { "null" })
        })
    })
}

fn split_at_nulls(text: &str) -> Result<Vec<&str>, SyntaxError> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    walk(text, |token| {
        if &text[token.clone()] == "null" {
            pieces.push(&text[start..token.start]);
            start = token.end;
        }
    })?;
    pieces.push(&text[start..]);
    Ok(pieces)
}

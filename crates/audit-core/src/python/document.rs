use std::cmp::Ordering;
use std::ops::Range;

use super::string::code_points;

/// A JSON value in Python form. Once its buffers have grown, reading another allocates nothing.
#[derive(Debug, Default)]
pub struct Document {
    pub(super) text: String,
    /// The members of each open object; after a read, those of the outermost.
    pub(super) members: Vec<Member>,
    scratch: String,
    pub(super) ambiguous: u32,
}

/// How to order the members of each object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyOrder {
    /// As they stand.
    AsRead,
    /// By code point, as `sort_keys=True` orders strings.
    Text,
    /// By value where every key spells a number, as it orders numbers; otherwise as `Text`.
    Numeric,
    /// Where those two differ, a bit for each object, the first to close lowest: set for `Numeric`.
    Mixed(u64),
}

/// Where `"name": value` lies in the text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub(super) start: usize,
    pub(super) value: usize,
    pub(super) end: usize,
}

impl Member {
    fn name(self, text: &str) -> &str {
        &text[self.start + 1..self.value - "\": ".len()]
    }
}

impl Document {
    pub fn text(&self) -> &str {
        &self.text
    }

    /// How many objects were sorted whose order depends on the type that their keys had.
    pub fn ambiguous_objects(&self) -> u32 {
        self.ambiguous
    }

    /// An object's names, still escaped, and its values. Other values have none.
    pub fn members(&self) -> impl Iterator<Item = (&str, &str)> {
        self.spans().map(|(name, span)| (name, &self.text[span]))
    }

    /// The same names, and where each value lies in the text.
    pub fn spans(&self) -> impl Iterator<Item = (&str, Range<usize>)> {
        self.members.iter().map(|member| (member.name(&self.text), member.value..member.end))
    }

    /// Sorts the members from `first` on, which end the text.
    pub(super) fn sort(&mut self, first: usize, order: KeyOrder) {
        let Self { text, members, scratch, ambiguous } = self;
        let members = &mut members[first..];
        let Some(&Member { start, .. }) = members.first() else { return };
        let by_text = |a: &Member, b: &Member| compare_names(a.name(text), b.name(text));
        let by_value = |a: &Member, b: &Member| compare_numbers(a.name(text), b.name(text));
        let mut numeric = false;
        if members.iter().all(|member| number(member.name(text)).is_some()) {
            let mut sorted = members.to_vec();
            sorted.sort_by(by_text);
            if !sorted.is_sorted_by(|a, b| by_value(a, b).is_le()) {
                numeric = match order {
                    KeyOrder::Mixed(bits) => bits.checked_shr(*ambiguous).unwrap_or(0) & 1 == 1,
                    _ => order == KeyOrder::Numeric,
                };
                *ambiguous += 1;
            }
        }
        let compare = |a: &Member, b: &Member| if numeric { by_value(a, b) } else { by_text(a, b) };
        if members.is_sorted_by(|a, b| compare(a, b).is_le()) {
            return;
        }
        members.sort_by(compare);
        scratch.clear();
        scratch.push_str(&text[start..]);
        text.truncate(start);
        for member in members {
            text.push_str(if text.len() > start { ", " } else { "" });
            let moved = text.len();
            text.push_str(&scratch[member.start - start..member.end - start]);
            let value = moved + member.value - member.start;
            *member = Member { start: moved, value, end: text.len() };
        }
    }
}

/// What a key was worth if Python spelled it from a number or a truth value.
fn number(name: &str) -> Option<f64> {
    match name {
        "false" => Some(0.0),
        "true" => Some(1.0),
        _ => name.parse().ok().filter(|value: &f64| !value.is_nan()),
    }
}

/// Integers that are equal as doubles are told apart by their digits.
fn compare_numbers(a: &str, b: &str) -> Ordering {
    let by_value = number(a).partial_cmp(&number(b)).unwrap_or(Ordering::Equal);
    let by_digits = (a.len(), a).cmp(&(b.len(), b));
    // `-0` and `0` are equal too, and a sort may panic unless the order is total.
    let by_sign = b.starts_with('-').cmp(&a.starts_with('-'));
    by_value.then(by_sign).then(if a.starts_with('-') { by_digits.reverse() } else { by_digits })
}

fn compare_names(a: &str, b: &str) -> Ordering {
    if a.contains('\\') || b.contains('\\') { code_points(a).cmp(code_points(b)) } else { a.cmp(b) }
}

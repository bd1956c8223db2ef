//! Builds canonical text from values in any order. The parser and the serialiser both drive it.

use super::string::{compare_names, unescape, write_quoted};
use super::{JsonError, JsonErrorKind};
use crate::{Adjustment, MAX_DEPTH};

#[derive(Debug, Default)]
pub(crate) struct Writer {
    pub(crate) out: String,
    pub(crate) adjustments: Vec<Adjustment>,
    /// The members of every object that is still open, the innermost last.
    members: Vec<Member>,
    depth: isize,
}

#[derive(Clone, Copy, Debug)]
struct Member {
    /// The opening quote of the name.
    start: usize,
    /// The closing quote of the name.
    name_end: usize,
    /// Just past the value; known only while the object is being closed.
    end: usize,
}

/// An object that has been begun and must be ended.
#[derive(Debug)]
pub(crate) struct OpenObject {
    first_member: usize,
}

impl Writer {
    /// A writer for a value that will stand inside `depth` objects or arrays.
    pub(crate) fn inside(depth: isize) -> Self {
        Self { depth, ..Self::default() }
    }

    pub(crate) fn begin_array(&mut self) -> Result<(), JsonError> {
        self.descend('[')
    }

    /// Comes before each item of an array.
    pub(crate) fn next_item(&mut self) {
        // No value ends with a bracket that opens.
        if !self.out.ends_with('[') {
            self.out.push(',');
        }
    }

    pub(crate) fn end_array(&mut self) {
        self.depth -= 1;
        self.out.push(']');
    }

    pub(crate) fn begin_object(&mut self) -> Result<OpenObject, JsonError> {
        self.descend('{')?;
        Ok(OpenObject { first_member: self.members.len() })
    }

    /// Comes before each value of an object.
    pub(crate) fn name(&mut self, name: &str) {
        self.name_with(|writer| writer.string(name));
    }

    /// Like [`name`](Self::name), with `write` appending the name as a string.
    #[inline]
    pub(crate) fn name_with<R>(&mut self, write: impl FnOnce(&mut Self) -> R) -> R {
        if !self.out.ends_with('{') {
            self.out.push(',');
        }
        let start = self.out.len();
        let result = write(self);
        self.members.push(Member { start, name_end: self.out.len() - 1, end: 0 });
        self.out.push(':');
        result
    }

    pub(crate) fn end_object(&mut self, object: OpenObject) -> Result<(), JsonError> {
        let members = &mut self.members[object.first_member..];
        let out = &mut self.out;
        let ordered = |a: &Member, b: &Member| compare_names(a.name(out), b.name(out)).is_lt();
        if !members.is_sorted_by(ordered) {
            sort(members, out)?;
        }
        self.members.truncate(object.first_member);
        self.depth -= 1;
        self.out.push('}');
        Ok(())
    }

    pub(crate) fn string(&mut self, text: &str) {
        write_quoted(&mut self.out, text);
    }

    pub(crate) fn float(&mut self, number: f64) {
        let mut buffer = ryu_js::Buffer::new();
        // ECMAScript's spellings of the values that are not finite are the format's too.
        let text = buffer.format(number);
        if number.is_finite() {
            self.out.push_str(text);
        } else {
            Adjustment::NonFiniteNumber.add_to(&mut self.adjustments);
            self.string(text);
        }
    }

    /// Writes an integer of any size that a caller supplied, given as its digits.
    pub(crate) fn integer(&mut self, digits: &str) {
        if digits.len() < 19 || digits.parse::<i64>().is_ok() || digits.parse::<u64>().is_ok() {
            self.out.push_str(digits);
        } else {
            Adjustment::HugeInteger.add_to(&mut self.adjustments);
            self.string(digits);
        }
    }

    fn descend(&mut self, bracket: char) -> Result<(), JsonError> {
        if self.depth >= MAX_DEPTH as isize {
            return Err(JsonErrorKind::TooDeep.into());
        }
        self.depth += 1;
        self.out.push(bracket);
        Ok(())
    }
}

impl Member {
    fn name<'a>(&self, out: &'a str) -> &'a str {
        &out[self.start + 1..self.name_end]
    }
}

/// Rewrites the end of `out`, where `members` lie, in canonical order.
fn sort(members: &mut [Member], out: &mut String) -> Result<(), JsonError> {
    let (start, end) = (members[0].start, out.len());
    let mut next_end = end;
    for member in members.iter_mut().rev() {
        member.end = next_end;
        next_end = member.start - 1;
    }
    members.sort_unstable_by(|a, b| compare_names(a.name(out), b.name(out)));
    if let Some(twins) = members.windows(2).find(|pair| pair[0].name(out) == pair[1].name(out)) {
        return Err(JsonErrorKind::RepeatedName(unescape(twins[0].name(out)).into()).into());
    }
    for member in members {
        out.extend_from_within(member.start..member.end);
        out.push(',');
    }
    out.pop();
    out.drain(start..end);
    Ok(())
}

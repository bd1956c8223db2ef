use std::cmp::Ordering;

use super::number::write_float;
use super::string::{code_points, plain_length, read_escape, write_char, write_unit};

/// Python's own recursion limit, so it has written nothing deeper.
const MAX_DEPTH: usize = 1000;

/// A JSON value in Python form. Once its buffers have grown, reading another allocates nothing.
#[derive(Debug, Default)]
pub(crate) struct Document {
    text: String,
    /// The members of each open object; after a read, those of the outermost.
    members: Vec<Member>,
    scratch: String,
}

/// How to order the members of each object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyOrder {
    /// As they stand.
    AsRead,
    /// By code point, as `sort_keys=True` orders strings.
    Text,
    /// By value where every key spells an integer, as it orders integers; otherwise as `Text`.
    Numeric,
}

/// Why a text is not JSON that Python reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SyntaxError {
    #[error("it is not valid JSON at byte {}", .0 + 1)]
    At(usize),
    #[error("its JSON ends too early")]
    Incomplete,
    #[error("more text follows its JSON, from byte {}", .0 + 1)]
    Surplus(usize),
    #[error("it nests deeper than the limit of {MAX_DEPTH} levels")]
    TooDeep,
}

/// Where `"name": value` lies in the text.
#[derive(Clone, Copy, Debug)]
struct Member {
    start: usize,
    value: usize,
    end: usize,
}

impl Member {
    fn name(self, text: &str) -> &str {
        &text[self.start + 1..self.value - "\": ".len()]
    }
}

impl Document {
    /// Replaces the content with what `json.dumps(json.loads(source))` gives, except that a
    /// repeated name is kept, so that it cannot hide from a hash.
    pub(crate) fn read(&mut self, source: &str, order: KeyOrder) -> Result<(), SyntaxError> {
        self.text.clear();
        self.members.clear();
        let mut reader = Reader { source, at: 0, order, out: self };
        reader.value(0)?;
        reader.peek().map_or(Ok(()), |_| Err(SyntaxError::Surplus(reader.at)))
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// An object's names, still escaped, and its values. Other values have none.
    pub(crate) fn members(&self) -> impl Iterator<Item = (&str, &str)> {
        self.members.iter().map(|m| (m.name(&self.text), &self.text[m.value..m.end]))
    }

    /// Sorts the members from `first` on, which end the text.
    fn sort(&mut self, first: usize, order: KeyOrder) {
        let Self { text, members, scratch } = self;
        let members = &mut members[first..];
        let Some(&Member { start, .. }) = members.first() else { return };
        let integer = |member: &Member| member.name(text).parse::<i128>().ok();
        let numeric = order == KeyOrder::Numeric && members.iter().all(|m| integer(m).is_some());
        let compare = |a: &Member, b: &Member| match numeric {
            true => integer(a).cmp(&integer(b)),
            false => compare_names(a.name(text), b.name(text)),
        };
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

fn compare_names(a: &str, b: &str) -> Ordering {
    if a.contains('\\') || b.contains('\\') { code_points(a).cmp(code_points(b)) } else { a.cmp(b) }
}

struct Reader<'a> {
    source: &'a str,
    at: usize,
    order: KeyOrder,
    out: &'a mut Document,
}

impl Reader<'_> {
    fn value(&mut self, depth: usize) -> Result<(), SyntaxError> {
        match self.peek() {
            Some(b'"') => self.string(),
            Some(b'{' | b'[') if depth == MAX_DEPTH => Err(SyntaxError::TooDeep),
            Some(b'{') => self.object(depth),
            Some(b'[') => self.array(depth),
            Some(b'n') => self.word("null"),
            Some(b't') => self.word("true"),
            Some(b'f') => self.word("false"),
            Some(b'N') => self.word("NaN"),
            Some(b'I') => self.word("Infinity"),
            _ if self.rest().starts_with(b"-I") => self.word("-Infinity"),
            _ => self.number(),
        }
    }

    fn object(&mut self, depth: usize) -> Result<(), SyntaxError> {
        let first = self.out.members.len();
        self.word("{")?;
        let mut more = self.peek() != Some(b'}');
        while more {
            let start = self.out.text.len();
            if self.peek() != Some(b'"') {
                return Err(self.unexpected());
            }
            self.string()?;
            if !self.separator(": ") {
                return Err(self.unexpected());
            }
            let value = self.out.text.len();
            self.value(depth + 1)?;
            self.out.members.push(Member { start, value, end: self.out.text.len() });
            more = self.separator(", ");
        }
        if self.order != KeyOrder::AsRead {
            self.out.sort(first, self.order);
        }
        if depth > 0 {
            self.out.members.truncate(first);
        }
        self.word("}")
    }

    fn array(&mut self, depth: usize) -> Result<(), SyntaxError> {
        self.word("[")?;
        let mut more = self.peek() != Some(b']');
        while more {
            self.value(depth + 1)?;
            more = self.separator(", ");
        }
        self.word("]")
    }

    fn string(&mut self) -> Result<(), SyntaxError> {
        let mut copied = self.at;
        self.at += 1;
        loop {
            self.at += plain_length(self.rest());
            if self.take(b"\"") {
                self.out.text.push_str(&self.source[copied..self.at]);
                return Ok(());
            }
            self.out.text.push_str(&self.source[copied..self.at]);
            match self.source[self.at..].chars().next() {
                Some('\\') => {
                    let (unit, length) = read_escape(self.rest()).ok_or(self.unexpected())?;
                    write_unit(&mut self.out.text, unit);
                    self.at += length;
                }
                Some(c @ ' '..) => {
                    write_char(&mut self.out.text, c);
                    self.at += c.len_utf8();
                }
                _ => return Err(self.unexpected()),
            }
            copied = self.at;
        }
    }

    fn number(&mut self) -> Result<(), SyntaxError> {
        let start = self.at;
        self.take(b"-");
        if !self.take(b"0") {
            self.digits()?;
        }
        let integer_end = self.at;
        if self.take(b".") {
            self.digits()?;
        }
        if self.take(b"eE") {
            self.take(b"+-");
            self.digits()?;
        }
        let token = &self.source[start..self.at];
        if self.at == integer_end {
            self.out.text.push_str(if token == "-0" { "0" } else { token });
        } else {
            write_float(&mut self.out.text, token.parse().map_err(|_| SyntaxError::At(start))?);
        }
        Ok(())
    }

    fn digits(&mut self) -> Result<(), SyntaxError> {
        let count = self.rest().iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += count;
        if count == 0 { Err(self.unexpected()) } else { Ok(()) }
    }

    #[inline]
    fn word(&mut self, word: &str) -> Result<(), SyntaxError> {
        if !self.rest().starts_with(word.as_bytes()) {
            return Err(self.unexpected());
        }
        self.at += word.len();
        self.out.text.push_str(word);
        Ok(())
    }

    /// Takes the first character of `spelling` if it comes next, and writes all of it.
    #[inline]
    fn separator(&mut self, spelling: &str) -> bool {
        let found = self.peek() == spelling.bytes().next();
        if found {
            self.at += 1;
            self.out.text.push_str(spelling);
        }
        found
    }

    /// Skips white space, and shows the byte after it.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        while self.take(b" \t\r\n") {}
        self.rest().first().copied()
    }

    #[inline]
    fn take<const N: usize>(&mut self, any_of: &[u8; N]) -> bool {
        let is_wanted = |byte: &u8| any_of.iter().fold(false, |is, wanted| is | (wanted == byte));
        let found = self.rest().first().is_some_and(is_wanted);
        self.at += usize::from(found);
        found
    }

    #[inline]
    fn rest(&self) -> &[u8] {
        &self.source.as_bytes()[self.at..]
    }

    fn unexpected(&self) -> SyntaxError {
        if self.rest().is_empty() { SyntaxError::Incomplete } else { SyntaxError::At(self.at) }
    }
}

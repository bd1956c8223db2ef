//! The one walker of Python's JSON.

use std::ops::Range;

use super::document::{Document, KeyOrder, Member};
use super::number::write_float;
use super::string::{plain_length, read_escape, write_char, write_unit};

/// Python's own recursion limit, so it has written nothing deeper.
const MAX_DEPTH: usize = 1000;

/// Why a text is not JSON that Python reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyntaxError {
    #[error("it is not valid JSON at byte {}", .0 + 1)]
    At(usize),
    #[error("its JSON ends too early")]
    Incomplete,
    #[error("more text follows its JSON, from byte {}", .0 + 1)]
    Surplus(usize),
    #[error("it nests deeper than the limit of {MAX_DEPTH} levels")]
    TooDeep,
}

impl Document {
    /// Replaces the content with what `json.dumps(json.loads(source))` gives, except that a
    /// repeated name is kept, so that it cannot hide from a hash.
    pub fn read(&mut self, source: &str, order: KeyOrder) -> Result<(), SyntaxError> {
        self.text.clear();
        self.members.clear();
        self.ambiguous = 0;
        Reader { source, at: 0, run: 0, order, out: self, visit: drop }.read()
    }
}

/// Shows `visit` where each string, name and `null` of `source` lies, in order.
pub(super) fn walk(source: &str, visit: impl FnMut(Range<usize>)) -> Result<(), SyntaxError> {
    let out = &mut Document::default();
    Reader { source, at: 0, run: 0, order: KeyOrder::AsRead, out, visit }.read()
}

/// Parses JSON into a [`Document`]. Text that is in Python form already is copied in long runs.
struct Reader<'a, V> {
    source: &'a str,
    at: usize,
    /// Where the run starts that has been read, needs no change, and is not yet copied.
    run: usize,
    order: KeyOrder,
    out: &'a mut Document,
    visit: V,
}

impl<V: FnMut(Range<usize>)> Reader<'_, V> {
    fn read(mut self) -> Result<(), SyntaxError> {
        self.value(0)?;
        self.replace_from(self.at);
        self.peek().map_or(Ok(()), |_| Err(SyntaxError::Surplus(self.at)))
    }

    fn value(&mut self, depth: usize) -> Result<(), SyntaxError> {
        match self.peek() {
            Some(b'"') => self.string(),
            Some(b'{' | b'[') if depth == MAX_DEPTH => Err(SyntaxError::TooDeep),
            Some(b'{') => self.object(depth),
            Some(b'[') => self.array(depth),
            Some(b'n') => self.word("null").map(|()| (self.visit)(self.at - "null".len()..self.at)),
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
            if self.peek() != Some(b'"') {
                return Err(self.unexpected());
            }
            let start = self.written();
            self.string()?;
            if !self.separator(": ") {
                return Err(self.unexpected());
            }
            let value = self.written();
            self.value(depth + 1)?;
            self.out.members.push(Member { start, value, end: self.written() });
            more = self.separator(", ");
        }
        if self.order != KeyOrder::AsRead {
            self.replace_from(self.at);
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

    #[inline(always)]
    fn string(&mut self) -> Result<(), SyntaxError> {
        let opening = self.at;
        self.at += 1;
        loop {
            self.at += plain_length(self.rest());
            if self.take(b"\"") {
                (self.visit)(opening..self.at);
                return Ok(());
            }
            let start = self.at;
            match self.source[self.at..].chars().next() {
                Some('\\') => {
                    let (unit, length) = read_escape(self.rest()).ok_or(self.unexpected())?;
                    self.at += length;
                    write_unit(self.replace_from(start), unit);
                }
                Some(c @ ' '..) => {
                    self.at += c.len_utf8();
                    write_char(self.replace_from(start), c);
                }
                _ => return Err(self.unexpected()),
            }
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
        if self.at > integer_end {
            let number = token.parse().map_err(|_| SyntaxError::At(start))?;
            write_float(self.replace_from(start), number);
        } else if token == "-0" {
            self.replace_from(start).push('0');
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
        Ok(())
    }

    /// Takes the first character of `spelling` if it comes next, and writes all of it.
    #[inline(always)]
    fn separator(&mut self, spelling: &str) -> bool {
        if self.rest().starts_with(spelling.as_bytes()) {
            self.at += spelling.len();
            return true;
        }
        let found = self.peek() == spelling.bytes().next();
        if found {
            self.at += 1;
            self.replace_from(self.at - 1).push_str(spelling);
        }
        found
    }

    /// Skips white space, and shows the byte after it.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        if self.rest().first().is_some_and(|byte| *byte <= b' ') {
            self.drop_space();
        }
        self.rest().first().copied()
    }

    #[cold]
    fn drop_space(&mut self) {
        let start = self.at;
        while self.take(b" \t\r\n") {}
        self.replace_from(start);
    }

    /// Ends the run at `start`. What was read since then is left for the caller to write anew.
    fn replace_from(&mut self, start: usize) -> &mut String {
        self.out.text.push_str(&self.source[self.run..start]);
        self.run = self.at;
        &mut self.out.text
    }

    /// The length of the document, once the run is copied.
    fn written(&self) -> usize {
        self.out.text.len() + self.at - self.run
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

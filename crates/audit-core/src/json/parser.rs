//! Reads JSON text straight into a [`Writer`], with no tree in between.

use std::borrow::Cow;

use super::scan::is_short_decimal;
use super::string::{find_special, short_unescape};
use super::writer::Writer;
use super::{JsonError, JsonErrorKind};
use crate::Adjustment;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// From a caller: what format 1 cannot hold is adjusted, with a notice.
    Input,
    /// A copy of something stored: nothing may change value, so what would is an error.
    Stored,
}

#[derive(Debug)]
pub(crate) struct Parser<'a> {
    text: &'a str,
    at: usize,
    source: Source,
    pub(crate) replaced_surrogate: bool,
}

impl<'a> Parser<'a> {
    pub(crate) fn new(text: &'a str, source: Source) -> Self {
        Self { text, at: 0, source, replaced_surrogate: false }
    }

    /// Reads a text that is one value and nothing else.
    pub(crate) fn document(mut self, writer: &mut Writer) -> Result<(), JsonError> {
        self.value(writer)?;
        if self.replaced_surrogate {
            Adjustment::LoneSurrogate.add_to(&mut writer.adjustments);
        }
        self.end()
    }

    pub(crate) fn value(&mut self, writer: &mut Writer) -> Result<(), JsonError> {
        match self.peek() {
            Some(b'"') => writer.string(&self.string()?),
            Some(b'{') => {
                let object = writer.begin_object().map_err(|error| error.at(self.at))?;
                self.members(|parser, name| {
                    writer.name(&name);
                    parser.value(writer)
                })?;
                writer.end_object(object).map_err(|error| error.at(self.at))?;
            }
            Some(b'[') => {
                writer.begin_array().map_err(|error| error.at(self.at))?;
                self.list(b']', "expected a comma or ]", |parser| {
                    writer.next_item();
                    parser.value(writer)
                })?;
                writer.end_array();
            }
            _ => self.scalar(writer)?,
        }
        Ok(())
    }

    /// Reads the object that comes next, calling `read_value` to consume each member's value.
    pub(crate) fn members<E: From<JsonError>>(
        &mut self,
        mut read_value: impl FnMut(&mut Self, Cow<'a, str>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.list(b'}', "expected a comma or }", |parser| {
            if parser.peek() != Some(b'"') {
                return Err(parser.syntax("expected a member name in double quotes").into());
            }
            let name = parser.string()?;
            if !parser.take(b':') {
                return Err(parser.syntax("expected a colon").into());
            }
            read_value(parser, name)
        })
    }

    fn list<E: From<JsonError>>(
        &mut self,
        close: u8,
        complaint: &'static str,
        mut read_item: impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        self.at += 1;
        if self.take(close) {
            return Ok(());
        }
        loop {
            read_item(self)?;
            if !self.take(b',') {
                return if self.take(close) { Ok(()) } else { Err(self.syntax(complaint).into()) };
            }
        }
    }

    /// Reads the string whose opening quote comes next.
    #[inline]
    pub(crate) fn string(&mut self) -> Result<Cow<'a, str>, JsonError> {
        let start = self.at + 1;
        self.at = find_special(self.text.as_bytes(), start);
        let plain = &self.text[start..self.at];
        if self.byte() == Some(b'"') {
            self.at += 1;
            return Ok(Cow::Borrowed(plain));
        }
        self.rest_of_escaped_string(plain.to_owned()).map(Cow::Owned)
    }

    fn rest_of_escaped_string(&mut self, mut text: String) -> Result<String, JsonError> {
        loop {
            match self.byte() {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(text);
                }
                Some(b'\\') => text.push(self.escape()?),
                Some(b'\n' | b'\r') => return Err(self.syntax("the line ends inside a string")),
                _ => return Err(self.syntax("a control character in a string is not escaped")),
            }
            let special = find_special(self.text.as_bytes(), self.at);
            text.push_str(&self.text[self.at..special]);
            self.at = special;
        }
    }

    fn escape(&mut self) -> Result<char, JsonError> {
        let Some(unit) = self.code_unit_at(self.at) else {
            self.skip_cut_escape();
            self.take_word("\\");
            let c = self.byte().and_then(short_unescape);
            let c = c.ok_or_else(|| match self.byte() {
                Some(b'\n' | b'\r') => self.syntax("the line ends inside a string"),
                _ => self.syntax("a backslash starts no known escape"),
            })?;
            self.at += 1;
            return Ok(c);
        };
        self.at += 6;
        let units = [Some(unit), self.code_unit_at(self.at)];
        match char::decode_utf16(units.into_iter().flatten()).next() {
            Some(Ok(c)) => {
                self.at += 6 * (c.len_utf16() - 1);
                Ok(c)
            }
            _ if self.source == Source::Stored => {
                self.skip_cut_escape();
                Err(self.syntax("half a surrogate pair"))
            }
            _ => {
                self.replaced_surrogate = true;
                Ok(char::REPLACEMENT_CHARACTER)
            }
        }
    }

    /// Goes to the end if all that is left is the start of a `\u` escape, so that the error says
    /// the text is cut rather than wrong.
    fn skip_cut_escape(&mut self) {
        let is_cut = match &self.text.as_bytes()[self.at..] {
            [b'\\'] => true,
            [b'\\', b'u', hex @ ..] => hex.len() < 4 && hex.iter().all(u8::is_ascii_hexdigit),
            _ => false,
        };
        if is_cut {
            self.at = self.text.len();
        }
    }

    fn code_unit_at(&self, at: usize) -> Option<u16> {
        let digits = self.text.get(at..at + 6)?.strip_prefix("\\u")?;
        digits.chars().try_fold(0, |unit, digit| Some(unit * 16 + digit.to_digit(16)? as u16))
    }

    fn scalar(&mut self, writer: &mut Writer) -> Result<(), JsonError> {
        let rest = &self.text.as_bytes()[self.at..];
        if let [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] = rest {
            return self.number(writer);
        }
        if let Some(word) = ["null", "true", "false"].into_iter().find(|w| self.take_word(w)) {
            writer.out.push_str(word);
            return Ok(());
        }
        if self.source == Source::Input {
            let words =
                [("NaN", f64::NAN), ("Infinity", f64::INFINITY), ("-Infinity", -f64::INFINITY)];
            if let Some((_, number)) = words.into_iter().find(|(word, _)| self.take_word(word)) {
                writer.float(number);
                return Ok(());
            }
        }
        let words = ["null", "true", "false", "NaN", "Infinity", "-Infinity"];
        if words.iter().any(|word| word.len() > rest.len() && word.as_bytes().starts_with(rest)) {
            // A word that was cut is incomplete rather than wrong.
            self.at = self.text.len();
        }
        Err(self.syntax("expected a value"))
    }

    fn number(&mut self, writer: &mut Writer) -> Result<(), JsonError> {
        let start = self.at;
        self.take_word("-");
        if !self.take_word("0") {
            self.digits()?;
        }
        let integer_end = self.at;
        if self.take_word(".") {
            self.digits()?;
        }
        if self.take_word("e") || self.take_word("E") {
            let _signed = self.take_word("+") || self.take_word("-");
            self.digits()?;
        }
        let token = &self.text[start..self.at];
        match (self.at == integer_end, self.source) {
            _ if token == "-0" => writer.out.push('0'),
            (true, Source::Input) => writer.integer(token),
            (true, Source::Stored) => writer.out.push_str(token),
            _ if is_short_decimal(token.as_bytes()) => writer.out.push_str(token),
            (false, source) => match token.parse::<f64>() {
                Ok(number) if number.is_finite() || source == Source::Input => writer.float(number),
                _ => return Err(self.syntax("a number is out of range")),
            },
        }
        Ok(())
    }

    fn digits(&mut self) -> Result<(), JsonError> {
        let start = self.at;
        while self.byte().is_some_and(|byte| byte.is_ascii_digit()) {
            self.at += 1;
        }
        if self.at == start { Err(self.syntax("expected a digit")) } else { Ok(()) }
    }

    /// Requires that only white space is left.
    pub(crate) fn end(&mut self) -> Result<(), JsonError> {
        self.peek().map_or(Ok(()), |_| Err(self.syntax("more text follows the value")))
    }

    /// Passes over white space and shows the byte after it.
    #[inline]
    pub(crate) fn peek(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\t' | b'\n' | b'\r') = self.byte() {
            self.at += 1;
        }
        self.byte()
    }

    #[inline]
    pub(crate) fn take_word(&mut self, word: &str) -> bool {
        let found = self.text.as_bytes()[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    #[inline]
    fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    #[inline]
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[cold]
    fn syntax(&self, complaint: &'static str) -> JsonError {
        let kind = match self.byte() {
            Some(_) => JsonErrorKind::Syntax(complaint),
            None => JsonErrorKind::Incomplete,
        };
        JsonError::from(kind).at(self.at)
    }
}

use std::fmt;
use std::str::FromStr;
use std::time::{SystemTime, UNIX_EPOCH};

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeZone, Timelike, Utc};

use crate::ParseError;
use crate::text::serde_as_text;

/// The stored form, with a zero for each digit.
const PATTERN: &[u8; 27] = b"0000-00-00T00:00:00.000000Z";

/// A moment in UTC to the microsecond, in the years 0000 to 9999.
///
/// It displays as `2026-12-21T09:00:01.500000Z`. It parses from that, and from times with an
/// offset, a space for `T`, any precision or no zone (which means UTC), and from a plain date.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The first moment of the year 0000.
    pub const MIN: Self = Self(-62_167_219_200_000_000);
    /// The last microsecond of the year 9999.
    pub const MAX: Self = Self(253_402_300_799_999_999);

    /// Reads the system clock.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The moment `micros` after 1970 began, or the nearest one that the type can hold.
    pub fn from_unix_micros(micros: i64) -> Self {
        Self(micros.clamp(Self::MIN.0, Self::MAX.0))
    }

    /// Microseconds since 1970 began.
    pub const fn unix_micros(self) -> i64 {
        self.0
    }

    /// Reads the stored form and no other.
    pub(crate) fn from_stored(text: &[u8]) -> Option<Self> {
        let text: &[u8; 27] = text.try_into().ok()?;
        let fits = text.iter().zip(PATTERN).fold(true, |fits, (byte, pattern)| {
            fits & if *pattern == b'0' { byte.is_ascii_digit() } else { byte == pattern }
        });
        if !fits {
            return None;
        }
        let number = |at: usize, digits: usize| {
            text[at..at + digits].iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'))
        };
        let time = NaiveDate::from_ymd_opt(number(0, 4) as i32, number(5, 2), number(8, 2))?
            .and_hms_micro_opt(number(11, 2), number(14, 2), number(17, 2), number(20, 6))?;
        Some(Self(time.and_utc().timestamp_micros()))
    }

    pub(crate) fn write_to(self, out: &mut String) {
        let time = DateTime::<Utc>::from(self).naive_utc();
        let mut text = *PATTERN;
        let mut put = |at: usize, digits: usize, mut number: u32| {
            for digit in text[at..at + digits].iter_mut().rev() {
                *digit = b'0' + (number % 10) as u8;
                number /= 10;
            }
        };
        put(0, 4, time.year().unsigned_abs());
        put(5, 2, time.month());
        put(8, 2, time.day());
        put(11, 2, time.hour());
        put(14, 2, time.minute());
        put(17, 2, time.second());
        put(20, 6, time.nanosecond() / 1000);
        out.push_str(str::from_utf8(&text).unwrap_or_default());
    }
}

fn parse_as_people_write(text: &str) -> Option<DateTime<Utc>> {
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return Some(time.to_utc());
    }
    // A two-digit year or a day first would be a guess.
    if !text.as_bytes().get(..4)?.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let text = text.to_ascii_uppercase().replace(',', ".");
    let text = text.strip_suffix("UTC").unwrap_or(&text).trim_end().replacen(' ', "T", 1);
    for shape in ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M", "%Y%m%dT%H%M%S%.f"] {
        if let Ok(time) = NaiveDateTime::parse_from_str(&text, shape) {
            return Some(time.and_utc());
        }
        if let Ok(time) = DateTime::parse_from_str(&text, &format!("{shape} %#z")) {
            return Some(time.to_utc());
        }
    }
    Some(NaiveDate::parse_from_str(&text, "%Y-%m-%d").ok()?.and_time(NaiveTime::MIN).and_utc())
}

impl FromStr for Timestamp {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::from_stored(text.as_bytes())
            .or_else(|| parse_as_people_write(text.trim()).map(|t| Self(t.timestamp_micros())))
            .filter(|time| (Self::MIN..=Self::MAX).contains(time))
            .ok_or_else(|| ParseError::new(text, "a time such as 2026-12-21T09:00:00Z"))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.write_to(&mut text);
        f.pad(&text)
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let micros = |span: std::time::Duration| span.as_micros().try_into().unwrap_or(i64::MAX);
        Self::from_unix_micros(match time.duration_since(UNIX_EPOCH) {
            Ok(after) => micros(after),
            Err(before) => -micros(before.duration()),
        })
    }
}

impl<Zone: TimeZone> From<DateTime<Zone>> for Timestamp {
    fn from(time: DateTime<Zone>) -> Self {
        Self::from_unix_micros(time.timestamp_micros())
    }
}

impl From<Timestamp> for DateTime<Utc> {
    fn from(time: Timestamp) -> Self {
        // chrono's range is far wider than ours.
        DateTime::from_timestamp_micros(time.0).unwrap_or_default()
    }
}

serde_as_text!(Timestamp);

use std::fmt;
use std::ops::Range;

use regex::Regex;

/// What a [`Redactor`](super::Redactor) removes: what the built-in rules find, and what you add.
#[derive(Clone, Default)]
#[must_use]
pub struct Rules {
    patterns: Vec<Regex>,
    pub(super) is_hashes_only: bool,
}

/// Why a pattern cannot be used. It does not quote the pattern, which may spell out a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a usable pattern: {0}")]
pub struct PatternError(String);

impl Rules {
    /// The built-in rules, which take no time to set up.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also removes what matches `pattern`, in the syntax of the `regex` crate. If it has a group
    /// named `secret`, only that group is removed.
    pub fn pattern(mut self, pattern: &str) -> Result<Self, PatternError> {
        let regex = Regex::new(pattern).map_err(|error| {
            let message = error.to_string();
            let reason = message.lines().last().unwrap_or_default();
            PatternError(reason.trim_start_matches("error: ").to_owned())
        })?;
        if regex.is_match("") {
            return Err(PatternError("it matches the empty text".to_owned()));
        }
        self.patterns.push(regex);
        Ok(self)
    }

    /// Keeps no content. A capture has only its hash and size. In an event, `resource` and each
    /// member of `data` become a mark, except numbers, booleans, hashes and `call_id`.
    pub fn hashes_only(self) -> Self {
        Self { is_hashes_only: true, ..self }
    }

    pub(super) fn matches(&self, text: &str) -> bool {
        self.patterns.iter().any(|regex| regex.is_match(text))
    }

    pub(super) fn for_each_match(&self, text: &str, mut found: impl FnMut(Range<usize>)) {
        for regex in &self.patterns {
            if regex.capture_names().any(|name| name == Some("secret")) {
                let groups = regex.captures_iter(text).filter_map(|groups| groups.name("secret"));
                groups.for_each(|group| found(group.range()));
            } else {
                regex.find_iter(text).for_each(|whole| found(whole.range()));
            }
        }
    }
}

impl fmt::Debug for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Rules");
        shown.field("patterns", &self.patterns.len());
        shown.field("hashes_only", &self.is_hashes_only).finish()
    }
}

//! Puts marks in a text.

use std::borrow::Cow;

use serde::de::IgnoredAny;

use super::mark::{self, Found, Keyed, Kind};
use super::scan;

/// A mark can bare a new match beside it, so passes repeat until one finds nothing. A text that
/// needs more than these is removed whole, which keeps the time linear.
const MAX_PASSES: usize = 5;

/// How many levels of JSON inside strings are read as JSON. Deeper ones are read as text.
const MAX_EMBEDDINGS: usize = 2;

impl Keyed {
    /// `embeddings` counts the strings of JSON that `text` lies within.
    pub fn text<'a>(&self, text: &'a str, embeddings: usize) -> Cow<'a, str> {
        let mut current = Cow::Borrowed(text);
        for _ in 0..MAX_PASSES {
            let is_json = embeddings < MAX_EMBEDDINGS && is_container(&current);
            let walked = is_json.then(|| self.json_text(&current, embeddings + 1)).flatten();
            match self.pass(walked.as_deref().unwrap_or(&current)).or(walked) {
                Some(changed) => current = changed.into(),
                None => return current,
            }
        }
        self.mark(Kind::Content, text).into()
    }

    fn pass(&self, text: &str) -> Option<String> {
        let mut found = scan::secrets(text);
        self.rules.for_each_match(text, |range| found.push((range, Kind::Pattern)));
        if found.is_empty() {
            return None;
        }
        let (mut out, mut copied) = (String::new(), 0);
        let mut marks = mark::all_in(text).peekable();
        for (range, kind) in merged(found) {
            let mut start = range.start;
            while start < range.end {
                while marks.next_if(|mark| mark.end <= start).is_some() {}
                let next_mark = marks.peek().cloned().unwrap_or(text.len()..text.len());
                let end = range.end.min(next_mark.start);
                if start < end {
                    out.extend([&text[copied..start], &self.mark(kind, &text[start..end])]);
                    copied = end;
                }
                start = next_mark.end;
            }
        }
        (copied > 0).then(|| out + &text[copied..])
    }
}

fn is_container(text: &str) -> bool {
    matches!(text.trim_ascii().as_bytes(), [b'{', .., b'}'] | [b'[', .., b']'])
        && serde_json::from_str::<IgnoredAny>(text).is_ok()
}

/// In order, with those that overlap joined.
fn merged(mut found: Vec<Found>) -> Vec<Found> {
    found.sort_by_key(|(range, _)| range.start);
    found.dedup_by(|(next, _), (kept, _)| {
        let overlaps = next.start < kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    found
}

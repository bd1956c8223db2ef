//! The JSON-RPC messages in one line.

use std::collections::HashSet;

use audit_intake::lenient::{Raw, Scanner};

use super::object::{Object, array};

/// Every message that some peer could find in a line.
#[derive(Default)]
pub(super) struct Line<'a> {
    pub messages: Vec<Message<'a>>,
    pub is_batch: bool,
    /// Part of it is no message to us, though it may be one, or a piece of one, to a server.
    pub is_unreadable: bool,
}

impl<'a> Line<'a> {
    pub fn read(bytes: &'a [u8]) -> Self {
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii();
        let mut line = Self::default();
        line.is_unreadable = line.read_values(bytes).is_none();
        // A lone CR is white space to TypeScript's servers, and the end of a line to Python's.
        if memchr::memchr(b'\r', bytes).is_some() {
            bytes.split(|&byte| byte == b'\r').for_each(|piece| _ = line.read_values(piece));
            let mut seen = HashSet::new();
            line.messages.retain(|message| seen.insert(message.raw.0.as_ptr()));
        }
        line
    }

    /// A decoder of streams takes several values from one line.
    fn read_values(&mut self, mut rest: &'a [u8]) -> Option<()> {
        let mut is_whole = true;
        while !rest.trim_ascii_start().is_empty() {
            let mut scanner = Scanner::new(rest.trim_ascii_start());
            let value = scanner.unambiguous_value()?;
            rest = scanner.rest();
            let batch = array(value);
            self.is_batch |= batch.is_some();
            for raw in batch.unwrap_or_else(|| vec![value]) {
                match Object::of(raw) {
                    Some(members) => self.messages.push(Message { raw, members }),
                    None => is_whole = false,
                }
            }
        }
        is_whole.then_some(())
    }
}

pub(super) struct Message<'a> {
    pub raw: Raw<'a>,
    pub members: Object<'a>,
}

impl Message<'_> {
    pub fn id(&self) -> Option<Id> {
        self.members.get("id").map(Id::of)
    }

    pub fn method(&self) -> Option<String> {
        self.members.get("method").map(method_name)
    }

    /// The recorded method that any of its `method` members names.
    pub fn kind(&self) -> Option<Kind> {
        let mut all = self.method().into_iter().chain(self.members.all("method").map(method_name));
        all.find_map(|name| [TOOL, RESOURCE, PROMPT].into_iter().find(|kind| kind.method == name))
    }

    pub fn is_reply(&self) -> bool {
        self.members.get("method").is_none()
    }
}

/// To JavaScript, `handlers[["x"]]` is `handlers["x"]`; and C stops at a NUL.
fn method_name(value: Raw<'_>) -> String {
    let is_wrapping = |byte: &u8| b"[] \t\r".contains(byte);
    let start = value.0.iter().take_while(|byte| is_wrapping(byte)).count();
    let mut name =
        Scanner::new(&value.0[start..]).value().and_then(Raw::string).unwrap_or_default();
    name.truncate(name.find('\0').unwrap_or(name.len()));
    name
}

/// A request that is recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Kind {
    pub method: &'static str,
    /// The member of `params` that says what is asked for.
    pub subject: &'static str,
    /// The event types before and after.
    pub types: [&'static str; 2],
}

pub(super) const TOOL: Kind =
    Kind { method: "tools/call", subject: "name", types: ["tool_requested", "tool_invocation"] };
pub(super) const RESOURCE: Kind = Kind {
    method: "resources/read",
    subject: "uri",
    types: ["resource_requested", "resource_read"],
};
const PROMPT: Kind =
    Kind { method: "prompts/get", subject: "name", types: ["prompt_requested", "prompt_read"] };

/// A request's id.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Id {
    pub text: String,
    is_string: bool,
}

impl Id {
    pub fn of(value: Raw<'_>) -> Self {
        Self { text: value.text(), is_string: value.0.starts_with(b"\"") }
    }

    /// The same for ids that a peer may confuse: `1`, `1.0` and `"1"`, or integers past 2^53.
    pub fn key(&self) -> String {
        let number = self.text.parse::<f64>().ok().filter(|number| number.is_finite());
        // Adding zero makes -0 the same as 0.
        number.map_or_else(|| self.text.clone(), |number| (number + 0.0).to_string())
    }

    /// How unlike two ids with one key are.
    pub fn distance(&self, other: &Self) -> (bool, bool) {
        (self.is_string != other.is_string, self.text != other.text)
    }
}

/// The trace id in a W3C `traceparent`.
pub(super) fn trace_id(traceparent: &str) -> Option<&str> {
    let mut parts = traceparent.trim().split('-');
    let mut hex = |length| {
        let is_hex = |part: &str| part.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f'));
        parts.next().filter(|part| part.len() == length && is_hex(part))
    };
    let (version, trace, _parent, _flags) = (hex(2)?, hex(32)?, hex(16)?, hex(2)?);
    (version != "ff" && trace.bytes().any(|digit| digit != b'0')).then_some(trace)
}

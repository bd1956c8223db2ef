//! What differs between the protocols that post batches over HTTP, and how replies are sorted.

use std::time::{Duration, SystemTime};

use serde_json::Value;

use super::SettingsError;
use crate::delivery::{Delivery, Form, Obstacle, ObstacleKind, Record};
use crate::http::{HeaderMap, HeaderName, HeaderValue, Response};

/// How Go's servers answer. Further on in a reply, these words could be an agent's.
const WANTS_TLS: &[u8] = b"Client sent an HTTP request to an HTTPS server";
const PAGE_TAGS: [&str; 8] =
    ["<!doctype html", "<html", "<head", "<body", "<meta", "<title", "<script", "<form"];

pub(super) type Reply = Response<Vec<u8>>;

pub(super) trait Protocol: Send + Sync + 'static {
    const NAME: &str;
    const CONTENT_TYPE: &str;
    /// The largest request that receivers take unless they are set up otherwise.
    const MAX_BYTES: usize = 1_000_000;
    const MAX_RECORDS: usize = usize::MAX;
    const TAKES_CHECKPOINTS: bool = true;
    /// What a body has before, between and after its records.
    const FRAME: [&str; 3] = ["[", ",", "]"];

    /// The settings that make one URL several destinations, such as an index.
    fn target(&self) -> String {
        String::new()
    }

    /// Appends one record, and says whether a value had to be cut.
    fn encode(&self, record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool;

    /// Makes a body of encoded records, adding at most a byte for each and 512 in all.
    fn frame(&self, items: &[&[u8]], body: &mut Vec<u8>) {
        let [opening, separator, closing] = Self::FRAME.map(str::as_bytes);
        body.extend_from_slice(opening);
        for (position, item) in items.iter().enumerate() {
            body.extend_from_slice(if position > 0 { separator } else { b"" });
            body.extend_from_slice(item);
        }
        body.extend_from_slice(closing);
    }

    /// Adds the credential, and any other header that the request needs.
    fn authorise(&self, request: &mut Request<'_>) -> Result<(), Obstacle> {
        request.authorise("Bearer", request.token)
    }

    /// Reads the reply to `count` records. `sent` has the request's headers.
    fn read_reply(&self, reply: &Reply, count: usize, _sent: &HeaderMap) -> Verdict {
        by_status(reply).unwrap_or(Verdict::Itemised(Delivery::taken(count)))
    }
}

pub(super) struct Request<'a> {
    /// The endpoint's.
    pub token: Option<&'a str>,
    pub body: &'a [u8],
    pub headers: HeaderMap,
}

impl Request<'_> {
    pub fn authorise(&mut self, scheme: &str, token: Option<&str>) -> Result<(), Obstacle> {
        let Some(token) = token else { return Ok(()) };
        // A token is often copied along with its scheme.
        let bare = token.split_once(' ').filter(|(first, _)| first.eq_ignore_ascii_case(scheme));
        let token = bare.map_or(token, |(_, rest)| rest.trim_start());
        let value = zeroize::Zeroizing::new(format!("{scheme} {token}"));
        set_secret(&mut self.headers, "authorization", &value).map_err(bad_credentials)
    }
}

pub(super) enum Verdict {
    /// What became of the records. With no obstacle, those that are not settled go again at once,
    /// so at least one must be.
    Itemised(Delivery),
    /// None was taken because of some record, and smaller batches will find it.
    Invalid(String),
    TooLarge(String),
}

impl From<Obstacle> for Verdict {
    fn from(obstacle: Obstacle) -> Self {
        Self::Itemised(Delivery::default().then_stopped(obstacle))
    }
}

/// What a status means in any protocol. `None` for a success, whose body may say more.
pub(super) fn by_status(reply: &Reply) -> Option<Verdict> {
    let said = describe(reply);
    let (kind, message) = match reply.status().as_u16() {
        200..300 if !is_html(reply) => return None,
        200..300 => {
            (ObstacleKind::Settings, "it answered with a web page, not a receipt".to_owned())
        }
        300..400 => {
            let status = reply.status();
            let message =
                format!("it answered {status}; a redirect is not followed, so give the final URL");
            (ObstacleKind::Settings, message)
        }
        // From a proxy, or from a port that wants TLS. Every record would be refused in turn.
        400 if is_html(reply) || reply.body().starts_with(WANTS_TLS) => {
            (ObstacleKind::Settings, format!("check the URL and its scheme; {said}"))
        }
        400 | 422 => return Some(Verdict::Invalid(said)),
        413 => return Some(Verdict::TooLarge(said)),
        401 | 403 | 407 => {
            (ObstacleKind::Credentials, format!("it does not accept the credentials: {said}"))
        }
        408 | 409 | 423 | 425 | 429 | 500.. => (ObstacleKind::Unavailable, said),
        _ => (ObstacleKind::Settings, said),
    };
    Some(Obstacle::new(kind, message).with_retry_after(retry_after(reply)).into())
}

/// The status and the body. Credentials are taken out, and it is shortened, on its way to a user.
pub(super) fn describe(reply: &Reply) -> String {
    let body = String::from_utf8_lossy(reply.body());
    match body.trim() {
        text if text.is_empty() || is_html(reply) => format!("it answered {}", reply.status()),
        text => format!("it answered {}: {text}", reply.status()),
    }
}

/// Whether a success says no more than its status does.
pub(super) fn is_bare(reply: &Reply) -> bool {
    let bare: [&[u8]; 4] = [b"", b"{}", b"ok", b"\"ok\""];
    bare.iter().any(|body| reply.body().trim_ascii().eq_ignore_ascii_case(body))
}

/// For a success from something other than `expected`, such as a gateway's sign-in.
pub(super) fn no_receipt(expected: &str, reply: &Reply) -> Verdict {
    let message = format!("its reply is not a receipt from {expected}: {}", describe(reply));
    Obstacle::new(ObstacleKind::Settings, message).into()
}

/// Some receivers call every reply `text/html`, so only the body counts. A page may open with a
/// byte-order mark, a comment or an XML declaration.
fn is_html(reply: &Reply) -> bool {
    let body = reply.body().as_slice();
    let markup = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii_start();
    if !markup.starts_with(b"<") {
        return false;
    }
    let markup = String::from_utf8_lossy(markup).to_ascii_lowercase();
    let ends_name = |rest: &str| !rest.starts_with(char::is_alphanumeric);
    PAGE_TAGS.iter().any(|tag| markup.split(tag).skip(1).any(ends_name))
}

pub(super) fn retry_after(reply: &Reply) -> Option<Duration> {
    let text = reply.headers().get("retry-after")?.to_str().ok()?.trim();
    let until = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(until)
}

/// The body, or `null` if that is not JSON.
pub(super) fn json_of(reply: &Reply) -> Value {
    serde_json::from_slice(reply.body()).unwrap_or_default()
}

/// Appends a member to a JSON object that has one already. `name` needs no escaping.
pub(super) fn write_member(out: &mut Vec<u8>, name: &str, value: impl serde::Serialize) {
    [",\"", name, "\":"].iter().for_each(|part| out.extend_from_slice(part.as_bytes()));
    let _infallible = serde_json::to_writer(out, &value);
}

pub(super) fn bad_credentials(error: SettingsError) -> Obstacle {
    Obstacle::new(ObstacleKind::Credentials, error)
}

pub(super) fn set_secret(
    headers: &mut HeaderMap,
    name: &str,
    value: &str,
) -> Result<(), SettingsError> {
    let invalid = || SettingsError::new("a token or header has a character that HTTP forbids");
    let mut value = HeaderValue::from_str(value).map_err(|_| invalid())?;
    value.set_sensitive(true);
    headers.insert(HeaderName::try_from(name).map_err(|_| invalid())?, value);
    Ok(())
}

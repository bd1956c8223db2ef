//! The one HTTP path: records are cut into requests by size, and requests split until they pass.

use std::io::Write;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use audit_core::{Hash, Printable};
use flate2::Compression;
use flate2::write::GzEncoder;

use super::protocol::{Protocol, Reply, Request, Verdict, bad_credentials, set_secret};
use super::redact::{addressing, redact};
use super::sink::Transport;
use super::{Endpoint, RemoteSink, SettingsError};
use crate::delivery::{Delivery, Destination, Form, Obstacle, ObstacleKind, Record, cut};
use crate::http::{Client, HeaderMap, HeaderValue, HttpError, Url};

const FRAME_BYTES: usize = 512;
/// A stub fits in this, whatever needs escaping.
const MIN_BYTES: usize = 8 << 10;
const MESSAGE_BYTES: usize = 400;

/// Opens a sink that speaks `protocol`. A URL with no path gets `default_path`, query and all.
pub(super) fn open<P: Protocol>(
    protocol: P,
    endpoint: Endpoint,
    default_path: &str,
) -> Result<RemoteSink, SettingsError> {
    Ok(RemoteSink::new(Batches::new(protocol, endpoint.clone(), default_path)?, &endpoint))
}

pub(super) fn url_of(endpoint: &Endpoint, default_path: &str) -> Result<Url, SettingsError> {
    let parse =
        |text| Url::parse(text).map_err(|why| SettingsError::new(format_args!("the URL {why}")));
    let url = parse(endpoint.url.trim())?;
    let uri = url.uri();
    if uri.path() != "/" {
        return Ok(url);
    }
    let joint = if default_path.contains('?') { '&' } else { '?' };
    let query = uri.query().map_or(String::new(), |query| format!("{joint}{query}"));
    parse(&format!("{}://{url}{default_path}{query}", uri.scheme_str().unwrap_or_default()))
}

pub(super) fn client_for(url: Url, endpoint: &Endpoint) -> Result<Client, SettingsError> {
    Client::new(url, endpoint.timeout, &endpoint.tls()?).map_err(SettingsError::new)
}

impl From<HttpError> for Obstacle {
    fn from(error: HttpError) -> Self {
        match error {
            HttpError::Proxy(_) | HttpError::Tls(_) => Self::new(ObstacleKind::Settings, error),
            _ => Self::new(ObstacleKind::Unavailable, error),
        }
    }
}

pub(super) struct Batches<P> {
    protocol: P,
    client: Client,
    url: Url,
    default_path: String,
    endpoint: Endpoint,
    headers: HeaderMap,
    max_bytes: usize,
    /// How large a batch is made. It falls when one is too large or slow, and creeps back up.
    batch_bytes: AtomicUsize,
}

/// An encoded record.
struct Item<'a> {
    record: Record<'a>,
    bytes: Range<usize>,
    form: Form,
    is_cut: bool,
}

impl<P: Protocol> Batches<P> {
    pub(super) fn new(protocol: P, endpoint: Endpoint, path: &str) -> Result<Self, SettingsError> {
        let url = url_of(&endpoint, path)?;
        let max_bytes = endpoint.max_bytes.unwrap_or(P::MAX_BYTES);
        if max_bytes < MIN_BYTES {
            return Err(SettingsError::new("the largest request must be at least 8192 bytes"));
        }
        let mut headers = HeaderMap::new();
        headers.insert("content-type", HeaderValue::from_static(P::CONTENT_TYPE));
        if endpoint.gzip {
            headers.insert("content-encoding", HeaderValue::from_static("gzip"));
        }
        for (name, value) in &endpoint.headers {
            set_secret(&mut headers, name, value)?;
        }
        endpoint.read_token()?;
        let client = client_for(url.clone(), &endpoint)?;
        let (default_path, batch_bytes) = (path.to_owned(), AtomicUsize::new(max_bytes));
        Ok(Self { protocol, client, url, default_path, endpoint, headers, max_bytes, batch_bytes })
    }

    fn encode<'a>(&self, record: Record<'a>, form: Form, buffer: &mut Vec<u8>) -> Item<'a> {
        let start = buffer.len();
        let is_cut = self.protocol.encode(record, form, buffer);
        if form == Form::Whole && buffer.len() - start + FRAME_BYTES >= self.max_bytes {
            buffer.truncate(start);
            return self.encode(record, Form::Stub, buffer);
        }
        Item { record, bytes: start..buffer.len(), form, is_cut }
    }

    /// Sends `items` in as few requests as fit, and at most `max` in each. Once the timeout has
    /// passed `since`, it returns with what is settled, so that its caller can save that, or stop.
    fn send_all(&self, items: &[Item<'_>], buffer: &[u8], max: usize, since: Instant) -> Delivery {
        let mut all = Delivery::default();
        while all.settled() < items.len() && all.obstacle().is_none() {
            let rest = &items[all.settled()..];
            let count = self.fitting(rest.iter().take(max).map(|item| item.bytes.len()));
            all = all.then(self.send(&rest[..count], buffer, since));
            if since.elapsed() > self.endpoint.timeout {
                break;
            }
        }
        all
    }

    fn send(&self, items: &[Item<'_>], buffer: &[u8], since: Instant) -> Delivery {
        let mut body = Vec::with_capacity(items.iter().map(|item| item.bytes.len() + 1).sum());
        let parts = Vec::from_iter(items.iter().map(|item| &buffer[item.bytes.clone()]));
        self.protocol.frame(&parts, &mut body);
        let read_reply = |reply: &_, sent: &_| self.protocol.read_reply(reply, items.len(), sent);
        match (self.post(&body, items.len(), read_reply).unwrap_or_else(Verdict::from), items) {
            (Verdict::Itemised(delivery), _) => {
                if delivery.obstacle().is_none() && delivery.settled() == 0 {
                    let why = "its reply does not say what became of the records";
                    return delivery.then_stopped(Obstacle::new(ObstacleKind::Settings, why));
                }
                if delivery.obstacle().is_none() {
                    let grown = self.batch_bytes.load(Relaxed).saturating_add(body.len() / 16);
                    self.batch_bytes.store(grown.min(self.max_bytes), Relaxed);
                }
                let settled = items.iter().take(delivery.settled());
                let shortened = settled.filter(|item| item.is_cut || item.form == Form::Stub);
                delivery.with_shortened(shortened.count())
            }
            (Verdict::TooLarge(_), [only @ Item { form: Form::Whole, .. }]) => {
                let mut stub = Vec::new();
                self.send(&[self.encode(only.record, Form::Stub, &mut stub)], &stub, since)
            }
            (Verdict::Invalid(why) | Verdict::TooLarge(why), [_]) => {
                Delivery::default().then_refused(1, 1, why)
            }
            (verdict, _) => {
                if matches!(verdict, Verdict::TooLarge(_)) {
                    self.shrink_below(body.len());
                }
                self.send_all(items, buffer, items.len().div_ceil(2), since)
            }
        }
    }

    /// Makes one request of `count` records. `read_reply` gets the reply, and the request's headers.
    pub(super) fn post(
        &self,
        body: &[u8],
        count: usize,
        read_reply: impl FnOnce(&Reply, &HeaderMap) -> Verdict,
    ) -> Result<Verdict, Obstacle> {
        let token = self.endpoint.read_token().map_err(bad_credentials)?;
        let token = token.as_deref().map(String::as_str);
        let mut request = Request { token, body, headers: self.headers.clone() };
        self.protocol.authorise(&mut request)?;
        let headers = request.headers;
        let compressed = self.endpoint.gzip.then(|| gzip(body));
        let sent = compressed.as_deref().unwrap_or(body);
        let mut reply = self.client.post(headers.clone(), sent);
        // Some servers hang up on a body that is too large, before their 413 can be read.
        if let Err(HttpError::Interrupted(_)) = reply {
            self.shrink_below(body.len());
            // One record cannot be split, so the server is asked before it gets the body.
            if count == 1 && body.len() > MIN_BYTES {
                let mut asking = headers.clone();
                asking.insert("expect", HeaderValue::from_static("100-continue"));
                reply = self.client.post(asking, sent);
            }
        }
        // The link may be too slow for this much, and then the same request would fail for ever.
        if let Err(HttpError::TimedOut) = reply {
            self.shrink_below(body.len());
        }
        let clean = |text: &str| {
            let text = redact(text, &headers, token, &self.url, &self.default_path);
            Printable::new(&cut(&text, MESSAGE_BYTES)).to_string()
        };
        Ok(match read_reply(&reply?, &headers) {
            Verdict::Itemised(delivery) => Verdict::Itemised(delivery.reworded(clean)),
            Verdict::Invalid(why) => Verdict::Invalid(clean(&why)),
            Verdict::TooLarge(why) => Verdict::TooLarge(clean(&why)),
        })
    }

    /// How many of the first records, of these encoded sizes, make one request. At least one does.
    pub(super) fn fitting(&self, sizes: impl Iterator<Item = usize>) -> usize {
        let (mut bytes, limit) = (FRAME_BYTES, self.batch_bytes.load(Relaxed));
        let fitting = sizes.take_while(|size| {
            bytes += size + 1;
            bytes <= limit
        });
        fitting.count().max(1)
    }

    fn shrink_below(&self, bytes: usize) {
        self.batch_bytes.fetch_min((bytes / 2).max(MIN_BYTES), Relaxed);
    }
}

fn gzip(body: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::with_capacity(body.len() / 4), Compression::fast());
    // Writing to memory cannot fail.
    encoder.write_all(body).and_then(|()| encoder.finish()).unwrap_or_default()
}

impl<P: Protocol> Destination for Batches<P> {
    fn deliver(&self, records: &[Record<'_>]) -> Delivery {
        let mut buffer = Vec::new();
        let encode = |record: &_| self.encode(*record, Form::Whole, &mut buffer);
        let items = Vec::from_iter(records.iter().map(encode));
        self.send_all(&items, &buffer, P::MAX_RECORDS, Instant::now())
    }

    fn label(&self) -> String {
        format!("{} at {}", P::NAME, self.url)
    }

    /// A credential in the query is left out: it is renewed, and the destination stays the same.
    fn identity(&self) -> String {
        let place =
            format!("{} {} {}", self.label(), self.url.uri().path(), self.protocol.target());
        let own = addressing(&self.url).filter(|pair| !pair.starts_with("api-version="));
        own.fold(place, |place, pair| format!("{place} {}", Hash::of(pair.as_bytes())))
    }

    fn takes_checkpoints(&self) -> bool {
        P::TAKES_CHECKPOINTS
    }
}

impl<P: Protocol> Transport for Batches<P> {}

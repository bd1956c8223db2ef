//! Reads a request's body within the limits on size, time and memory.

use std::borrow::Cow;
use std::io::{self, Read};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use flate2::bufread::MultiGzDecoder;
use http_body_util::BodyExt;
use hyper::body::{Body as _, Incoming};
use hyper::header::{CONTENT_ENCODING, EXPECT, HeaderValue};
use hyper::{HeaderMap, StatusCode};
use tokio::task::block_in_place;
use tokio::time::{Instant, timeout_at};

use crate::limits::{BODY_BYTES, MIN_BYTES_PER_SECOND, Permit, SMALL_BYTES};
use crate::lock;
use crate::reply::Refusal;
use crate::service::Service;

/// A request's body, which may be read once. The connection keeps a clone, to learn what is left.
#[derive(Clone)]
pub struct Upload {
    progress: Arc<Mutex<Progress>>,
    encoding: Option<HeaderValue>,
    expects_continue: bool,
}

enum Progress {
    Unread(Incoming),
    Begun,
    Read,
}

/// A whole body, and the permit for its memory.
pub struct Body {
    bytes: Vec<u8>,
    permit: Permit,
}

impl Upload {
    pub fn new(headers: &HeaderMap, incoming: Incoming) -> Self {
        let progress = Arc::new(Mutex::new(Progress::Unread(incoming)));
        let encoding = headers.get(CONTENT_ENCODING).cloned();
        Self { progress, encoding, expects_continue: headers.contains_key(EXPECT) }
    }

    /// The body, inflated if need be. `limit` applies both before and after.
    pub async fn read(&self, service: &Service, limit: usize) -> Result<Body, Refusal> {
        match self.encoding.as_ref().map(|it| it.as_bytes().to_ascii_lowercase()).as_deref() {
            None | Some(b"identity") => self.receive(service, limit).await,
            Some(b"gzip" | b"x-gzip") => {
                inflate(self.receive(service, limit).await?, service, limit).await
            }
            Some(_) => {
                let message = "the only Content-Encoding that the collector reads is gzip";
                Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message))
            }
        }
    }

    /// Passes over a small body that nobody wanted, unless its client waits to be asked for it.
    /// False if the connection cannot be used again.
    pub async fn finish(&self, service: &Service) -> bool {
        match &*lock(&self.progress) {
            Progress::Read => return true,
            Progress::Unread(incoming) if incoming.is_end_stream() => return true,
            Progress::Unread(_) if !self.expects_continue => {}
            Progress::Unread(_) | Progress::Begun => return false,
        }
        self.receive(service, SMALL_BYTES).await.is_ok()
    }

    async fn receive(&self, service: &Service, limit: usize) -> Result<Body, Refusal> {
        let Progress::Unread(mut incoming) =
            std::mem::replace(&mut *lock(&self.progress), Progress::Begun)
        else {
            return Err(Refusal::unavailable("the body has been read already"));
        };
        let (declared, pool) = (incoming.size_hint().exact(), &service.pools.received_bytes);
        let declared = declared.map(|length| usize::try_from(length).unwrap_or(usize::MAX));
        if declared.is_some_and(|length| length > limit) {
            return Err(too_large("the body is", limit));
        }
        let mut reserved = declared.unwrap_or(SMALL_BYTES);
        let mut permit = pool.take(reserved).await?;
        let (mut bytes, mut start) = (Vec::with_capacity(declared.unwrap_or(0)), Instant::now());
        loop {
            let allowed = Duration::from_secs_f64(bytes.len() as f64 / MIN_BYTES_PER_SECOND);
            let deadline = Instant::now().min(start + allowed) + service.settings.client_timeout;
            let frame = timeout_at(deadline, incoming.frame()).await.map_err(|_| {
                Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly")
            })?;
            let Some(frame) = frame else { break };
            let frame = frame.map_err(|_| Refusal::malformed("the body was cut short"))?;
            let Some(data) = frame.data_ref() else { continue };
            if bytes.len() + data.len() > limit {
                return Err(too_large("the body is", limit));
            }
            // A body of unknown length takes all that it could need, so as never to wait twice.
            if bytes.len() + data.len() > reserved {
                (reserved, permit, start) = (limit, pool.take(limit).await?, Instant::now());
            }
            bytes.extend_from_slice(data);
        }
        *lock(&self.progress) = Progress::Read;
        permit.shrink_to(bytes.len());
        Ok(Body { bytes, permit })
    }
}

impl Body {
    /// In the encodings that `record` reads.
    pub fn text(&self) -> Result<Cow<'_, str>, Refusal> {
        audit_core::decode_text(&self.bytes).map_err(|_| {
            Refusal::malformed(match self.bytes.starts_with(b"\x1f\x8b") {
                true => "the body is gzip, which needs the header Content-Encoding: gzip",
                false => "the body is not text in UTF-8, or in UTF-16 with a byte-order mark",
            })
        })
    }

    /// Frees the text, and keeps its permit for what was made of it.
    pub fn into_permit(self) -> Permit {
        self.permit
    }
}

/// Measures first, so that no memory is spent on a body that is too large.
async fn inflate(packed: Body, service: &Service, limit: usize) -> Result<Body, Refusal> {
    let decoder = || MultiGzDecoder::new(packed.bytes.as_slice()).take(limit as u64 + 1);
    let broken = |error| Refusal::malformed(format_args!("the body is not valid gzip: {error}"));
    let length = block_in_place(|| io::copy(&mut decoder(), &mut io::sink())).map_err(broken)?;
    if length > limit as u64 {
        return Err(too_large("once inflated, the body is", limit));
    }
    let permit = service.pools.inflated_bytes.take(length as usize).await?;
    let mut bytes = Vec::with_capacity(length as usize);
    block_in_place(|| decoder().read_to_end(&mut bytes)).map_err(broken)?;
    Ok(Body { bytes, permit })
}

fn too_large(subject: &str, limit: usize) -> Refusal {
    let (count, unit) =
        if limit == BODY_BYTES { (limit >> 20, "MiB") } else { (limit >> 10, "KiB") };
    Refusal::too_large(format_args!("{subject} larger than the limit of {count} {unit}"))
}

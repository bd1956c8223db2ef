//! Reads a request's body within the limits on size, time and memory.

use std::borrow::Cow;
use std::io::{self, Read};
use std::time::Duration;

use flate2::bufread::MultiGzDecoder;
use http_body_util::BodyExt;
use hyper::body::{Body as _, Incoming};
use hyper::header::{CONTENT_ENCODING, EXPECT};
use hyper::{Request, StatusCode};
use tokio::task::block_in_place;
use tokio::time::{Instant, timeout_at};

use crate::limits::{BODY_BYTES, SLOWEST_BYTES_A_SECOND, SMALL_BYTES, Share};
use crate::reply::Refusal;
use crate::service::Service;

/// A request, whose body may be read once.
pub struct Upload {
    pub request: Request<Incoming>,
    progress: Progress,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Unread,
    Begun,
    Read,
}

/// A whole body, and the room that it takes.
pub struct Body {
    bytes: Vec<u8>,
    share: Share,
}

impl Upload {
    pub fn new(request: Request<Incoming>) -> Self {
        let is_empty = request.body().is_end_stream();
        Self { request, progress: if is_empty { Progress::Read } else { Progress::Unread } }
    }

    /// The body, inflated if need be. `limit` applies both before and after.
    pub async fn read(&mut self, service: &Service, limit: usize) -> Result<Body, Refusal> {
        let encoding = self.request.headers().get(CONTENT_ENCODING);
        let is_gzip = match encoding.map(|it| it.as_bytes().to_ascii_lowercase()).as_deref() {
            None | Some(b"identity") => false,
            Some(b"gzip" | b"x-gzip") => true,
            Some(_) => {
                let message = "the only Content-Encoding that the collector reads is gzip";
                return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
            }
        };
        let body = self.receive(service, limit).await?;
        if is_gzip { inflate(body, service, limit).await } else { Ok(body) }
    }

    /// Passes over a small body that nobody wanted. False if the connection cannot be used again.
    pub async fn finish(&mut self, service: &Service) -> bool {
        if self.progress == Progress::Unread && !self.request.headers().contains_key(EXPECT) {
            drop(self.receive(service, SMALL_BYTES).await);
        }
        self.progress == Progress::Read
    }

    async fn receive(&mut self, service: &Service, limit: usize) -> Result<Body, Refusal> {
        self.progress = Progress::Begun;
        let (incoming, pool) = (self.request.body_mut(), &service.pools.received_bytes);
        let declared = incoming.size_hint().exact();
        let declared = declared.map(|length| usize::try_from(length).unwrap_or(usize::MAX));
        if declared.is_some_and(|length| length > limit) {
            return Err(too_large("the body is", limit));
        }
        let mut room = declared.unwrap_or(SMALL_BYTES);
        let mut share = pool.take(room).await?;
        let (mut bytes, mut start) = (Vec::with_capacity(declared.unwrap_or(0)), Instant::now());
        loop {
            let earned = Duration::from_secs_f64(bytes.len() as f64 / SLOWEST_BYTES_A_SECOND);
            let deadline = Instant::now().min(start + earned) + service.settings.client_timeout;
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
            if bytes.len() + data.len() > room {
                (room, share, start) = (limit, pool.take(limit).await?, Instant::now());
            }
            bytes.extend_from_slice(data);
        }
        self.progress = Progress::Read;
        share.shrink_to(bytes.len());
        Ok(Body { bytes, share })
    }
}

impl Body {
    /// In the encodings that `record` reads.
    pub fn text(&self) -> Result<Cow<'_, str>, Refusal> {
        agent_audit::decode_text(&self.bytes).map_err(|_| {
            Refusal::malformed(match self.bytes.starts_with(b"\x1f\x8b") {
                true => "the body is gzip, which needs the header Content-Encoding: gzip",
                false => "the body is not text in UTF-8, or in UTF-16 with a byte-order mark",
            })
        })
    }

    /// Frees the text, and keeps its room for what was made of it.
    pub fn into_share(self) -> Share {
        self.share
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
    let share = service.pools.inflated_bytes.take(length as usize).await?;
    let mut bytes = Vec::with_capacity(length as usize);
    block_in_place(|| decoder().read_to_end(&mut bytes)).map_err(broken)?;
    Ok(Body { bytes, share })
}

fn too_large(subject: &str, limit: usize) -> Refusal {
    let (count, unit) =
        if limit == BODY_BYTES { (limit >> 20, "MiB") } else { (limit >> 10, "KiB") };
    Refusal::too_large(format_args!("{subject} larger than the limit of {count} {unit}"))
}

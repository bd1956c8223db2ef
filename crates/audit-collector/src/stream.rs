//! Replies that are sent while they are being made.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use axum::body::Body;
use bytes::Bytes;
use hyper::Version;
use hyper::body::Frame;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::limits::{Permit, Pool};
use crate::reply::Refusal;

/// A reply that fits in one part is sent whole, with its length.
const PART_BYTES: usize = 256 << 10;

/// Runs `write` on a thread that may block, and gives the body once its first part is ready. An
/// earlier failure is an ordinary refusal. A later one closes the connection without the last chunk.
///
/// `running` is held until the last part is made. The parts that the client has not taken count
/// against `memory`, and `write` waits only for that. So a slow client does not keep a scan
/// running, and a fast one never has much of its reply in memory.
pub async fn body(
    version: Version,
    running: Permit,
    memory: Pool,
    write: impl FnOnce(&mut Writer) -> Result<(), Refusal> + Send + 'static,
) -> Result<Body, Refusal> {
    // Without chunks, a reply that was cut short would end just as a whole one does.
    let part_bytes = if version >= Version::HTTP_11 { PART_BYTES } else { usize::MAX };
    let (sender, mut rest) = unbounded_channel();
    let mut writer = Writer { length: 0, buffer: Vec::new(), part_bytes, memory, sender };
    tokio::task::spawn_blocking(move || {
        let _running = running;
        if let Err(refusal) = write(&mut writer).and_then(|()| writer.send(Part::Last)) {
            drop(writer.sender.send(Part::Failed(refusal)));
        }
    });
    match rest.recv().await {
        Some(Part::Last(whole)) => Ok(whole.into()),
        Some(Part::Failed(refusal)) => Err(refusal),
        Some(first) => Ok(Body::new(Parts { first: Some(first), rest, is_complete: false })),
        None => Err(Refusal::unavailable("the reply could not be made")),
    }
}

pub struct Writer {
    /// Of all that has been written.
    pub length: usize,
    buffer: Vec<u8>,
    part_bytes: usize,
    memory: Pool,
    sender: UnboundedSender<Part>,
}

enum Part {
    More(Bytes),
    Last(Bytes),
    Failed(Refusal),
}

impl Writer {
    /// Fails if the client has gone, or the memory for replies stays full.
    pub fn write(&mut self, text: &str) -> Result<(), Refusal> {
        if self.buffer.len() >= self.part_bytes {
            self.send(Part::More)?;
        }
        self.length += text.len();
        self.buffer.extend_from_slice(text.as_bytes());
        Ok(())
    }

    fn send(&mut self, part: fn(Bytes) -> Part) -> Result<(), Refusal> {
        let mut bytes = std::mem::take(&mut self.buffer);
        bytes.shrink_to_fit();
        let permit = Handle::current().block_on(self.memory.take(bytes.len()))?;
        let sent = self.sender.send(part(permit.attach(bytes)));
        sent.map_err(|_| Refusal::unavailable("the client has gone"))
    }
}

/// It ends well only after [`Part::Last`], so a writer's panic is a failure too.
struct Parts {
    first: Option<Part>,
    rest: UnboundedReceiver<Part>,
    is_complete: bool,
}

impl hyper::body::Body for Parts {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.is_complete {
            return Poll::Ready(None);
        }
        let part = match self.first.take() {
            None => ready!(self.rest.poll_recv(context)),
            first => first,
        };
        self.is_complete = matches!(part, Some(Part::Last(_)));
        Poll::Ready(Some(match part {
            Some(Part::More(bytes) | Part::Last(bytes)) => Ok(Frame::data(bytes)),
            Some(Part::Failed(_)) | None => Err(io::Error::other("the reply was cut short")),
        }))
    }
}

#[cfg(test)]
mod tests;

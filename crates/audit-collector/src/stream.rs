//! Replies that are sent while they are being made.

use axum::body::Body;
use bytes::Bytes;
use futures_util::stream::{Stream, StreamExt, once, try_unfold};
use hyper::Version;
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
            drop(writer.sender.send(Err(refusal)));
        }
    });
    match rest.recv().await.ok_or_else(|| Refusal::unavailable("the reply could not be made"))?? {
        Part::Last(whole) => Ok(whole.into()),
        Part::More(first) => {
            Ok(Body::from_stream(once(async { Ok(first) }).chain(remaining(rest))))
        }
    }
}

/// It ends only after [`Part::Last`], so a writer's panic is a failure too.
fn remaining(parts: Parts) -> impl Stream<Item = Result<Bytes, &'static str>> {
    try_unfold(Some(parts), async |parts| {
        let Some(mut parts) = parts else { return Ok(None) };
        match parts.recv().await {
            Some(Ok(Part::More(bytes))) => Ok(Some((bytes, Some(parts)))),
            Some(Ok(Part::Last(bytes))) => Ok(Some((bytes, None))),
            Some(Err(_)) | None => Err("the reply was cut short"),
        }
    })
}

type Parts = UnboundedReceiver<Result<Part, Refusal>>;

pub struct Writer {
    /// Of all that has been written.
    pub length: usize,
    buffer: Vec<u8>,
    part_bytes: usize,
    memory: Pool,
    sender: UnboundedSender<Result<Part, Refusal>>,
}

enum Part {
    More(Bytes),
    Last(Bytes),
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
        let sent = self.sender.send(Ok(part(permit.attach(bytes))));
        sent.map_err(|_| Refusal::unavailable("the client has gone"))
    }
}

#[cfg(test)]
mod tests;

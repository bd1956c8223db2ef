//! When records count as taken, in a protocol that never says so.

use std::io;
use std::sync::Mutex;

use audit_core::SinkError;

use super::connection::{Connection, Connector, obstacle};
use super::message::Encoder;
use crate::delivery::{Delivery, Destination, Record};
use crate::lock;
use crate::remote::sink::Transport;

pub(super) struct Sender {
    connector: Connector,
    encoder: Encoder,
    streamed: Mutex<Streamed>,
}

#[derive(Default)]
struct Streamed {
    connection: Option<Connection>,
    /// A write succeeds although the receiver has just gone, so this goes again after a break.
    last_batch: String,
}

impl Sender {
    pub(super) fn new(connector: Connector, encoder: Encoder) -> Self {
        Self { connector, encoder, streamed: Mutex::default() }
    }

    fn in_batches(
        &self,
        records: &[Record<'_>],
        mut send: impl FnMut(String) -> io::Result<()>,
    ) -> Delivery {
        let mut all = Delivery::default();
        while all.settled() < records.len() {
            let (frames, delivery) = self.encoder.batch(&records[all.settled()..]);
            if !frames.is_empty()
                && let Err(error) = send(frames)
            {
                return all.then_stopped(obstacle(&error));
            }
            all = all.then(delivery);
        }
        all
    }

    fn send_and_close(&self, frames: &str) -> io::Result<()> {
        let mut connection = self.connector.connect()?;
        connection.send(frames)?;
        connection.close()
    }
}

impl Streamed {
    fn take_if_open(&mut self) -> Option<Connection> {
        let mut connection = self.connection.take()?;
        connection.resume().is_ok().then_some(connection)
    }
}

impl Destination for Sender {
    fn deliver(&self, records: &[Record<'_>]) -> Delivery {
        self.in_batches(records, |frames| self.send_and_close(&frames))
    }

    fn label(&self) -> String {
        format!("syslog at {}", self.connector.address)
    }

    fn identity(&self) -> String {
        format!("{} {}", self.label(), if self.encoder.cef { "cef" } else { "json" })
    }
}

impl Transport for Sender {
    fn stream(&self, records: &[Record<'_>]) -> Delivery {
        let mut streamed = lock(&self.streamed);
        self.in_batches(records, |frames| {
            let mut connection = match streamed.take_if_open() {
                Some(connection) => connection,
                None => {
                    // With a receipt, or a receiver that hangs up on everyone would lose each
                    // batch in turn while every write succeeded.
                    if !streamed.last_batch.is_empty() {
                        self.send_and_close(&streamed.last_batch)?;
                        streamed.last_batch.clear();
                    }
                    self.connector.connect()?
                }
            };
            connection.send(&frames)?;
            *streamed = Streamed { connection: Some(connection), last_batch: frames };
            Ok(())
        })
    }

    fn flush(&self) -> Result<(), SinkError> {
        let mut streamed = lock(&self.streamed);
        let is_taken = streamed.take_if_open().is_some_and(|open| open.close().is_ok());
        if !is_taken && !streamed.last_batch.is_empty() {
            self.send_and_close(&streamed.last_batch).map_err(|error| {
                format!("{} may lack the last records: {}", self.label(), obstacle(&error))
            })?;
        }
        streamed.last_batch.clear();
        Ok(())
    }
}

/// Closing a socket with something unread, such as a TLS ticket, would discard what is unsent.
impl Drop for Sender {
    fn drop(&mut self) {
        let _cannot_be_reported = self.flush();
    }
}

use std::io::{self, BufRead, Read};

use super::decode::Decoder;

/// Reads a stream in any accepted encoding as UTF-8 with LF line ends.
///
/// One that cannot be read, such as an archive, is an error of the kind `InvalidData`.
#[derive(Debug)]
pub struct Decoded<R> {
    reader: R,
    decoder: Decoder,
    raw: Box<[u8]>,
    text: Vec<u8>,
    start: usize,
    ended: bool,
}

impl<R: Read> Decoded<R> {
    /// Decodes `reader`, and does its own buffering.
    pub fn new(reader: R) -> Self {
        let (decoder, raw) = (Decoder::default(), vec![0; 128 << 10].into());
        Self { reader, decoder, raw, text: Vec::new(), start: 0, ended: false }
    }
}

impl<R: Read> BufRead for Decoded<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.start == self.text.len() && !self.ended {
            let count = self.reader.read(&mut self.raw)?;
            self.text.clear();
            (self.start, self.ended) = (0, count == 0);
            let decoded = self.decoder.decode(&self.raw[..count], &mut self.text);
            decoded.map_err(|what| io::Error::new(io::ErrorKind::InvalidData, what))?;
        }
        Ok(&self.text[self.start..])
    }

    fn consume(&mut self, count: usize) {
        self.start += count;
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

use std::io::{self, Write};

/// Writes whole lines, so that half of one never swallows the next.
#[derive(Debug)]
pub(crate) struct LineWriter<W> {
    pub inner: W,
    /// Whether what has been written may end inside a line.
    pub is_mid_line: bool,
}

impl<W: Write> LineWriter<W> {
    /// One write for them all, which keeps them together beside other writers that append.
    pub fn write(&mut self, lines: impl Iterator<Item = String>) -> io::Result<()> {
        let mut text = String::from(if self.is_mid_line { "\n" } else { "" });
        lines.for_each(|line| text.extend([&line, "\n"]));
        self.is_mid_line = true;
        self.inner.write_all(text.as_bytes())?;
        self.is_mid_line = false;
        Ok(())
    }
}

use std::io::{self, Write};

/// Keeps the index's files, which never change. Anyone may lose or alter them at any time.
pub trait IndexFiles: Send + Sync {
    fn list(&self) -> io::Result<Vec<String>>;

    /// With `pin`, the file should stay readable even if it is removed.
    fn open(&self, name: &str, pin: bool) -> io::Result<Box<dyn Blob>>;

    /// Adds a file, which appears whole or not at all.
    fn put(&self, name: &str, durable: bool, fill: Fill<'_>) -> io::Result<()>;

    fn remove(&self, name: &str);
}

pub type Fill<'a> = &'a mut dyn FnMut(&mut dyn Write) -> io::Result<()>;

pub trait Blob: Send + Sync {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

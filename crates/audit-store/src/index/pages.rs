//! A file of pages that can each be checked alone: by a checksum against damage, and, by anyone
//! with the secret, by a MAC against forgery.

use std::io::{self, Write};
use std::sync::Mutex;

use audit_core::Hash;
use audit_merkle::MacKey;
use foldhash::HashMap;
use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64;

use crate::lock;
use crate::store::Blob;

const PAGE: usize = 2048;
const CHECKSUM: usize = 8;
const MAC: usize = 24;
/// A multiple of every record's size, so that none lies across two pages.
pub(super) const PAYLOAD: usize = PAGE - CHECKSUM - MAC;
const MAX_CACHED: usize = 128;

/// Binds a page to its file and its place, so that it cannot stand in for another.
#[derive(Clone)]
struct Seal {
    identity: Hash,
    key: Option<MacKey>,
}

impl Seal {
    fn trailer(&self, number: u64, payload: &[u8]) -> ([u8; CHECKSUM], Option<Hash>) {
        let mut message = [0; 40 + PAYLOAD];
        message[..32].copy_from_slice(self.identity.as_bytes());
        message[32..40].copy_from_slice(&number.to_le_bytes());
        message[40..].copy_from_slice(payload);
        (xxh3_64(&message).to_le_bytes(), self.key.as_ref().map(|key| key.sign(&message)))
    }

    fn check<'a>(&self, number: u64, page: &'a [u8]) -> io::Result<&'a [u8]> {
        let (payload, trailer) = page.split_at(PAYLOAD);
        let (checksum, mac) = self.trailer(number, payload);
        let has_valid_mac = mac.is_none_or(|mac| {
            let mut found = *mac.as_bytes();
            found[..MAC].copy_from_slice(&trailer[CHECKSUM..]);
            mac.constant_time_eq(&Hash::from_bytes(found))
        });
        let is_valid = has_valid_mac && checksum == trailer[..CHECKSUM];
        is_valid.then_some(payload).ok_or_else(|| io::ErrorKind::InvalidData.into())
    }
}

pub(super) struct PageReader {
    blob: Box<dyn Blob>,
    seal: Seal,
    cache: Mutex<HashMap<u64, Box<[u8]>>>,
}

impl PageReader {
    pub fn new(blob: Box<dyn Blob>, identity: Hash, key: Option<&MacKey>) -> Self {
        Self { blob, seal: Seal { identity, key: key.cloned() }, cache: Mutex::default() }
    }

    /// The record at `offset`, counted in payload bytes.
    pub fn record<const N: usize>(&self, offset: u64) -> io::Result<[u8; N]> {
        let (number, within) = (offset / PAYLOAD as u64, (offset % PAYLOAD as u64) as usize);
        let mut cache = lock(&self.cache);
        if !cache.contains_key(&number) {
            if cache.len() == MAX_CACHED {
                cache.clear();
            }
            cache.insert(number, self.pages(number, 1)?.into());
        }
        let record = cache[&number][within..].first_chunk();
        record.copied().ok_or_else(|| io::ErrorKind::InvalidInput.into())
    }

    /// The records in `length` bytes from `offset`, read in large steps and past the cache.
    pub fn records<const N: usize>(
        &self,
        offset: u64,
        length: u64,
    ) -> impl Iterator<Item = io::Result<[u8; N]>> {
        let (end, page) = (offset.saturating_add(length), PAYLOAD as u64);
        let steps = (offset..end).step_by(32 * PAYLOAD).map(move |from| {
            let (to, first) = (end.min(from + 32 * page), from / page);
            let payloads = self.pages(first, (to.div_ceil(page) - first) as usize)?;
            Ok(payloads[(from % page) as usize..][..(to - from) as usize].as_chunks().0.to_vec())
        });
        steps.flatten_ok()
    }

    fn pages(&self, first: u64, count: usize) -> io::Result<Vec<u8>> {
        let mut pages = vec![0; count * PAGE];
        self.blob.read_at(first.saturating_mul(PAGE as u64), &mut pages)?;
        let mut payloads = Vec::with_capacity(count * PAYLOAD);
        for (number, page) in (first..).zip(pages.chunks(PAGE)) {
            payloads.extend_from_slice(self.seal.check(number, page)?);
        }
        Ok(payloads)
    }
}

pub(super) struct PageWriter<'a> {
    out: &'a mut dyn Write,
    seal: Seal,
    payload: Vec<u8>,
    number: u64,
}

impl<'a> PageWriter<'a> {
    pub fn new(out: &'a mut dyn Write, identity: Hash, key: &MacKey) -> Self {
        let seal = Seal { identity, key: Some(key.clone()) };
        Self { out, seal, payload: Vec::with_capacity(PAGE), number: 0 }
    }

    #[inline]
    pub fn push(&mut self, record: &[u8]) -> io::Result<()> {
        self.payload.extend_from_slice(record);
        if self.payload.len() == PAYLOAD { self.end_page() } else { Ok(()) }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.payload.is_empty() { Ok(()) } else { self.end_page() }
    }

    fn end_page(&mut self) -> io::Result<()> {
        self.payload.resize(PAYLOAD, 0);
        let (checksum, mac) = self.seal.trailer(self.number, &self.payload);
        self.payload.extend_from_slice(&checksum);
        self.payload.extend(mac.iter().flat_map(|mac| &mac.as_bytes()[..MAC]));
        self.out.write_all(&self.payload)?;
        self.payload.clear();
        self.number += 1;
        Ok(())
    }
}

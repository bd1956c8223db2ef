//! Adds runs, merges them, and clears away those that are of no use.

use std::io;
use std::sync::Arc;

use audit_merkle::MacKey;
use itertools::Itertools;

use super::postings::Posting;
use super::run::Contents;
use super::{Index, Postings, Run, Span};
use crate::block_map::BlockMap;
use crate::store::IndexFiles;

/// Writes the blocks of `postings` from `first` on, in the largest runs that they fill.
pub(crate) fn add_runs(
    files: &dyn IndexFiles,
    key: &MacKey,
    map: &BlockMap,
    postings: &Postings,
    mut first: u64,
) -> io::Result<()> {
    let end = postings.first_block + postings.whole_blocks();
    let fits = |first: u64, blocks: u64| first.is_multiple_of(blocks) && first + blocks <= end;
    while let Some(blocks) = Span::SIZES.into_iter().rfind(|blocks| fits(first, *blocks)) {
        let span = Span { first, blocks };
        let sorted = postings.of(span);
        let blocks: Option<_> = (first..span.end()).map(|block| map.info(block)).collect();
        let nodes: Option<_> = span.nodes().map(|node| map.node(node)).collect();
        let (blocks, nodes) = blocks.zip(nodes).ok_or(io::ErrorKind::InvalidData)?;
        let (posting_count, postings) = (sorted.len() as u64, Box::new(sorted.into_iter().map(Ok)));
        Contents { span, blocks, nodes, posting_count, postings }.put(files, key)?;
        first = span.end();
    }
    Ok(())
}

/// Replaces the runs of `index` that together fill a larger one. It needs no lock: whoever else
/// does the same writes the same file.
pub(crate) fn merge_runs(files: &dyn IndexFiles, key: &MacKey, index: &Index) -> io::Result<()> {
    let mut rest = index.runs.as_slice();
    while let Some(run) = rest.first() {
        let first = run.span.first;
        let fits = |blocks: &u64| first.is_multiple_of(*blocks) && first + blocks <= index.blocks();
        let blocks = Span::SIZES.into_iter().rfind(fits).unwrap_or(run.span.blocks);
        let span = Span { first, blocks };
        let parts;
        (parts, rest) = rest.split_at(rest.partition_point(|run| run.span.first < span.end()));
        if parts.len() > 1 {
            let merged = merge(index, span, parts).and_then(|run| run.put(files, key));
            // Damaged runs go too, so that the next writer makes them again.
            if merged.as_ref().err().is_none_or(|error| error.kind() == io::ErrorKind::InvalidData)
            {
                parts.iter().for_each(|part| files.remove(&part.span.name()));
            }
            merged?;
        }
    }
    Ok(())
}

fn merge<'a>(index: &Index, span: Span, parts: &'a [Arc<Run>]) -> io::Result<Contents<'a>> {
    let streams = parts.iter().map(move |part| {
        let shift = part.span.first - span.first;
        let shifted = move |posting: Posting| Posting { order: posting.order + shift, ..posting };
        part.postings(0, part.posting_count).map_ok(shifted)
    });
    let order = |posting: &io::Result<Posting>| posting.as_ref().map_or(0, |posting| posting.order);
    Ok(Contents {
        span,
        blocks: (span.first..span.end()).map(|block| index.block(block)).try_collect()?,
        nodes: span.nodes().map(|node| index.node(node)).try_collect()?,
        posting_count: parts.iter().map(|part| part.posting_count).sum(),
        postings: Box::new(streams.kmerge_by(move |a, b| order(a) < order(b))),
    })
}

pub(crate) fn remove_runs_except(files: &dyn IndexFiles, listed: &[Span], kept: &Index) {
    let is_kept = |span: &Span| kept.runs.iter().any(|run| run.span == *span);
    listed.iter().filter(|span| !is_kept(span)).for_each(|span| files.remove(&span.name()));
}

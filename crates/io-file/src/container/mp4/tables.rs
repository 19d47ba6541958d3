//! The packets that a track's own tables list.

use std::io;

use super::boxes::{Mp4Box, rows};
use super::media::{Media, Run};
use crate::container::Scan;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;

pub(super) fn chunk_offsets(input: &mut Input, stbl: &Mp4Box) -> io::Result<Vec<u64>> {
    let (stco, co64) = (stbl.read(input, &[b"stco"])?, stbl.read(input, &[b"co64"])?);
    let short = rows(&stco, 4).map(|row| row.uint(0, 4));
    Ok(short.chain(rows(&co64, 8).map(|row| row.u64(0))).collect())
}

/// The packets' sizes: one for all, or a table with entries of some number of bits.
struct Sizes<'a> {
    fixed: u32,
    bits: usize,
    table: Fields<'a>,
    count: u32,
    next: u32,
}

impl<'a> Sizes<'a> {
    fn new(stsz: &'a [u8], stz2: &'a [u8]) -> Self {
        let body = Fields::big(if stsz.is_empty() { stz2 } else { stsz });
        let (fixed, bits) = match body.u8(7) {
            bits @ (4 | 8 | 16) if stsz.is_empty() => (0, bits.into()),
            _ => (body.u32(4), 32),
        };
        let most = if fixed > 0 { usize::MAX } else { 8 * body.rest(12).len() / bits };
        let count = (body.u32(8) as usize).min(most) as u32;
        Self { fixed, bits, table: Fields::big(body.rest(12)), count, next: 0 }
    }

    /// Takes from 1 to `most` packets that have one size. Gives their number and that size.
    fn take(&mut self, most: u32) -> Option<(u32, u32)> {
        let (index, left_count) = (self.next as usize, self.count - self.next);
        let (count, len) = match (self.fixed, self.bits) {
            (0, 4) => (1, u32::from(self.table.u8(index / 2) >> (4 - index % 2 * 4) & 0xF)),
            (0, bits) => (1, self.table.uint(index * (bits / 8), bits / 8) as u32),
            (len, _) => (most, len),
        };
        self.next += count.min(left_count);
        (left_count > 0).then_some((count.min(left_count), len))
    }
}

/// Offsets count from `origin`.
pub(super) fn list(
    input: &mut Input,
    stbl: &Mp4Box,
    origin: u64,
    media: &mut Media,
    scan: &mut Scan,
) -> Result<(), FileErrorKind> {
    let (stts, stsc) = (stbl.read(input, &[b"stts"])?, stbl.read(input, &[b"stsc"])?);
    let (stsz, stz2) = (stbl.read(input, &[b"stsz"])?, stbl.read(input, &[b"stz2"])?);
    let mut sizes = Sizes::new(&stsz, &stz2);
    let mut durations = rows(&stts, 8).map(|row| (row.u32(0), row.u32(4))).filter(|row| row.0 > 0);
    let (mut chunk_runs, mut packets_per_chunk) = (rows(&stsc, 12).peekable(), 0);
    let (mut run, mut same_duration_count) = (Run::default(), 0);
    for (chunk_number, offset) in (1_u64..).zip(chunk_offsets(input, stbl)?) {
        while let Some(row) = chunk_runs.next_if(|row| row.uint(0, 4) <= chunk_number) {
            (packets_per_chunk, run.description) = (row.u32(4), row.u32(8));
        }
        let (mut offset, mut left_count) = (offset.saturating_add(origin), packets_per_chunk);
        while left_count > 0 && !media.is_cut {
            if same_duration_count == 0 {
                (same_duration_count, run.duration) =
                    durations.next().unwrap_or((u32::MAX, run.duration));
            }
            let Some(size) = sizes.take(left_count.min(same_duration_count)) else { return Ok(()) };
            (run.count, run.len) = size;
            media.push(input, &mut offset, run, scan)?;
            (left_count, same_duration_count) =
                (left_count - run.count, same_duration_count - run.count);
        }
    }
    // Packets that have a size and lie in no chunk.
    media.is_cut |= sizes.next < sizes.count;
    Ok(())
}

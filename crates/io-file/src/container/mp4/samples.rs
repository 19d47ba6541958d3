//! Listing a track's packets ("samples"), from its tables and from fragments.

use std::io;
use std::ops::Range;

use super::boxes::{Mp4Box, rows};
use crate::fields::Fields;
use crate::input::Input;
use crate::packets::Track;

pub(super) struct Samples {
    pub(super) track: Track,
    pub(super) time_scale: u32,
    /// Of all listed packets, in the track's time scale.
    pub(super) duration: u64,
    /// Whether the tables name packets that the file does not hold.
    pub(super) is_cut: bool,
    file_len: u64,
    /// The bytes that no packet has claimed yet. Tables whose packets overlap run out of them,
    /// which bounds the work by the size of the file.
    unclaimed_len: u64,
}

impl Samples {
    pub(super) fn new(track: Track, time_scale: u32, file_len: u64) -> Self {
        Self { track, time_scale, duration: 0, is_cut: false, file_len, unclaimed_len: file_len }
    }

    /// The frames in `time` units of `time_scale`, to the nearest.
    pub(super) fn frames(&self, time: u64, time_scale: u32) -> u64 {
        let (rate, scale) =
            (u128::from(self.track.codec.format.rate()), u128::from(time_scale.max(1)));
        u64::try_from((u128::from(time) * rate + scale / 2) / scale).unwrap_or(u64::MAX)
    }

    /// Lists the packet at `offset` and moves past it, unless it is not in the file.
    fn push(&mut self, offset: &mut u64, len: u32, duration: u32) -> bool {
        let (len, claimed_len) = (u64::from(len), u64::from(len.max(1)));
        self.is_cut |=
            offset.saturating_add(len) > self.file_len || claimed_len > self.unclaimed_len;
        if self.is_cut {
            return false;
        }
        let frame_count = self.track.codec.fixed_packet_len().unwrap_or_else(|| {
            self.frames(duration.into(), self.time_scale).try_into().unwrap_or(u32::MAX)
        });
        self.track.table.push(*offset, len, frame_count);
        self.duration += u64::from(duration);
        self.unclaimed_len -= claimed_len;
        *offset += len;
        true
    }

    pub(super) fn add_tables(&mut self, input: &mut Input, stbl: &Mp4Box) -> io::Result<()> {
        let (stts, stsc) = (stbl.read(input, &[b"stts"])?, stbl.read(input, &[b"stsc"])?);
        let (stco, co64) = (stbl.read(input, &[b"stco"])?, stbl.read(input, &[b"co64"])?);
        let stsz = stbl.read(input, &[b"stsz"])?;

        let mut durations =
            rows(&stts, 8).flat_map(|row| std::iter::repeat_n(row.u32(4), row.u32(0) as usize));
        let stsz = Fields::big(&stsz);
        let mut listed_lens = rows(stsz.rest(4), 4).map(|row| row.u32(0));
        let mut lens = (0..stsz.u32(8)).map_while(|_| match stsz.u32(4) {
            0 => listed_lens.next(),
            len => Some(len),
        });
        let offsets =
            rows(&stco, 4).map(|row| row.uint(0, 4)).chain(rows(&co64, 8).map(|row| row.u64(0)));
        let (mut chunk_runs, mut packets_per_chunk) = (rows(&stsc, 12).peekable(), 0);
        for (chunk_number, mut offset) in (1_u64..).zip(offsets) {
            while let Some(run) = chunk_runs.next_if(|run| run.uint(0, 4) <= chunk_number) {
                packets_per_chunk = run.u32(4) as usize;
            }
            for len in lens.by_ref().take(packets_per_chunk) {
                if !self.push(&mut offset, len, durations.next().unwrap_or(0)) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    pub(super) fn add_fragments(
        &mut self,
        input: &mut Input,
        mut file: Range<u64>,
        mut mvex: Mp4Box,
        track_id: u32,
    ) -> io::Result<()> {
        let mut defaults = Defaults::default();
        while let Some(trex) = Mp4Box::take_next(input, &mut mvex.body, b"trex")? {
            let trex = Fields::big(input.bytes(trex.body.start, 20)?);
            if trex.u32(4) == track_id {
                defaults = Defaults { duration: trex.u32(12), len: trex.u32(16) };
            }
        }
        while let Some(mut moof) = Mp4Box::take_next(input, &mut file, b"moof")? {
            while let Some(traf) = Mp4Box::take_next(input, &mut moof.body, b"traf")? {
                let tfhd = traf.read(input, &[b"tfhd"])?;
                let mut tfhd = FlaggedFields::new(&tfhd);
                if tfhd.first == track_id {
                    let base = tfhd.take(0x1, 8).unwrap_or(moof.start);
                    let _description = tfhd.take(0x2, 4);
                    let duration = tfhd.take(0x8, 4).map_or(defaults.duration, |n| n as u32);
                    let len = tfhd.take(0x10, 4).map_or(defaults.len, |n| n as u32);
                    self.add_runs(input, traf, base, Defaults { duration, len })?;
                }
            }
        }
        Ok(())
    }

    fn add_runs(
        &mut self,
        input: &mut Input,
        mut traf: Mp4Box,
        base: u64,
        defaults: Defaults,
    ) -> io::Result<()> {
        let mut offset = base;
        while let Some(trun) = Mp4Box::take_next(input, &mut traf.body, b"trun")? {
            let trun = trun.read(input, &[])?;
            let mut trun = FlaggedFields::new(&trun);
            if let Some(distance) = trun.take(0x1, 4) {
                offset = base.saturating_add_signed((distance as i32).into());
            }
            let _first_flags = trun.take(0x4, 4);
            for _ in 0..trun.first {
                let duration = trun.take(0x100, 4).map_or(defaults.duration, |n| n as u32);
                let len = trun.take(0x200, 4).map_or(defaults.len, |n| n as u32);
                let _flags_and_delay = (trun.take(0x400, 4), trun.take(0x800, 4));
                self.is_cut |= len == 0;
                if !self.push(&mut offset, len, duration) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

/// What holds for the packets of a fragment that do not say otherwise.
#[derive(Clone, Copy, Default)]
struct Defaults {
    duration: u32,
    len: u32,
}

/// A box of flags, one field, and then fields that are there only if their flag is set.
struct FlaggedFields<'a> {
    flags: u32,
    first: u32,
    rest: Fields<'a>,
}

impl<'a> FlaggedFields<'a> {
    fn new(body: &'a [u8]) -> Self {
        let body = Fields::big(body);
        Self { flags: body.u32(0), first: body.u32(4), rest: Fields::big(body.rest(8)) }
    }

    fn take(&mut self, flag: u32, len: usize) -> Option<u64> {
        (self.flags & flag != 0).then(|| {
            let value = self.rest.uint(0, len);
            self.rest = Fields::big(self.rest.rest(len));
            value
        })
    }
}

//! One file as the audio thread and the workers share it.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use stream_core::AudioBuffer;

use super::lock;
use super::plan::{Plan, SLOT_COUNT};
use super::report::Report;
use super::requests::Requests;
use super::slots::Slots;
use crate::FileReader;

pub(super) struct LiveFile {
    pub(super) requests: Requests,
    slots: Slots,
    /// Counts the changes to `requests`. There is work to do while `served` is behind it.
    requested: AtomicU64,
    served: AtomicU64,
    /// Tells a waiting control thread that `served` has moved.
    served_signal: (Mutex<()>, Condvar),
    loader: Mutex<Loader>,
    report: Arc<Report>,
}

/// What only the worker that serves the file touches.
struct Loader {
    reader: FileReader,
    /// Blocks that are not tried again until all the others are in, and a new request has come.
    failed_blocks: Vec<u64>,
}

impl LiveFile {
    pub(super) fn new(reader: FileReader, report: Arc<Report>) -> Self {
        let requests = Requests::new(reader.info().format().rate());
        Self {
            slots: Slots::new(SLOT_COUNT, requests.block_frame_count as usize),
            requests,
            requested: AtomicU64::new(0),
            served: AtomicU64::new(0),
            served_signal: Default::default(),
            loader: Mutex::new(Loader { reader, failed_blocks: Vec::new() }),
            report,
        }
    }

    /// Copies the frames from `frame` on into `range` of each buffer, and returns how many came
    /// before a miss. They must lie within the file.
    pub(super) fn fill(&self, buffer: &mut [&mut [f32]], range: Range<usize>, frame: u64) -> usize {
        let block_frame_count = self.requests.block_frame_count;
        let mut filled = 0;
        while filled < range.len() {
            let frame = frame + filled as u64;
            let (block, offset) = (frame / block_frame_count, (frame % block_frame_count) as usize);
            let count = (range.len() - filled).min(block_frame_count as usize - offset);
            let first = range.start + filled;
            if !self.slots.read(block, offset, buffer, &(first..first + count)) {
                break;
            }
            filled += count;
        }
        filled
    }

    /// Marks the file as having work, and returns the number of this request.
    pub(super) fn add_request(&self) -> u64 {
        self.requested.fetch_add(1, SeqCst) + 1
    }

    pub(super) fn has_work(&self) -> bool {
        self.served.load(SeqCst) != self.requested.load(SeqCst)
    }

    pub(super) fn wait_until_served(&self, request: u64, timeout: Duration) -> bool {
        let (mutex, condvar) = &self.served_signal;
        let is_served = || self.served.load(SeqCst) >= request;
        drop(condvar.wait_timeout_while(lock(mutex), timeout, |()| !is_served()));
        is_served()
    }

    /// Takes one turn: reads a few blocks, so that other files do not wait long for theirs.
    pub(super) fn serve(&self) {
        let Loader { reader, failed_blocks } = &mut *lock(&self.loader);
        let request = self.requested.load(SeqCst);
        let (info, block_frame_count) = (reader.info(), self.requests.block_frame_count);
        let plan = Plan::new(&self.requests, info.frame_count().div_ceil(block_frame_count));
        failed_blocks.retain(|&block| plan.wants(block));
        let blocks =
            plan.next_blocks(|block| !self.slots.holds(block) && !failed_blocks.contains(&block));
        if blocks.is_empty() {
            failed_blocks.clear();
            let _held = lock(&self.served_signal.0);
            self.served.store(request, SeqCst);
            self.served_signal.1.notify_all();
            return;
        }
        let mut audio = AudioBuffer::new(info.format().channel_count(), block_frame_count as usize);
        for block in blocks {
            match self.report.read(reader, block * block_frame_count, audio.slice_mut(..)) {
                Some(count) => self.slots.write(block, audio.slice(..count), |b| plan.wants(b)),
                None => failed_blocks.push(block),
            }
        }
    }
}

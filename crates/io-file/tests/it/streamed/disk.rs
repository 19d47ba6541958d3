//! A WAV file on a disk that a test can stall, break and watch.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::Duration;

use io_file::{FileReader, StreamedResource};

/// Twenty seconds, and not a whole number of blocks.
pub(super) const LEN: u64 = 960_001;

/// The left channel tells the frame, and the right one is constant.
pub(super) fn samples(frame: u64) -> [f32; 2] {
    [(frame + 1) as f32 / (1 << 20) as f32, 0.5]
}

pub(super) fn wav(frame_count: u64) -> Vec<u8> {
    let sample_format = hound::SampleFormat::Float;
    let spec =
        hound::WavSpec { channels: 2, sample_rate: 48_000, bits_per_sample: 32, sample_format };
    let mut bytes = Cursor::new(Vec::new());
    let mut writer = hound::WavWriter::new(&mut bytes, spec).unwrap();
    (0..frame_count).flat_map(samples).for_each(|sample| writer.write_sample(sample).unwrap());
    writer.finalize().unwrap();
    bytes.into_inner()
}

#[derive(Clone, Default)]
pub(super) struct Disk {
    gate: Arc<Mutex<()>>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    stall: Duration,
    /// Whether reads fail, and if so whether by panicking.
    failure: Option<bool>,
    byte_count: u64,
    jump_count: u64,
    next_offset: u64,
}

struct File {
    disk: Disk,
    bytes: Cursor<&'static [u8]>,
}

impl Disk {
    pub(super) fn new() -> Self {
        Self::default()
    }

    pub(super) fn reader(&self) -> FileReader {
        static WAV: LazyLock<Vec<u8>> = LazyLock::new(|| wav(LEN));
        FileReader::new(File { disk: self.clone(), bytes: Cursor::new(&WAV) }, "disk.wav").unwrap()
    }

    /// The file, streamed and with its start ready.
    pub(super) fn streamed(&self) -> StreamedResource {
        let resource = StreamedResource::new(self.reader()).unwrap();
        super::settle(&resource);
        resource
    }

    /// Every read is stuck while the guard lives.
    pub(super) fn hold(&self) -> MutexGuard<'_, ()> {
        self.gate.lock().unwrap()
    }

    /// Makes the next read take this long.
    pub(super) fn stall(&self, stall: Duration) {
        self.state.lock().unwrap().stall = stall;
    }

    pub(super) fn fail(&self, by_panicking: bool) {
        self.state.lock().unwrap().failure = Some(by_panicking);
    }

    pub(super) fn mend(&self) {
        self.state.lock().unwrap().failure = None;
    }

    /// How many frames' worth of bytes have been read.
    pub(super) fn read_frame_count(&self) -> u64 {
        self.state.lock().unwrap().byte_count / 8
    }

    /// How many reads did not begin where the last one ended.
    pub(super) fn jump_count(&self) -> u64 {
        self.state.lock().unwrap().jump_count
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        drop(self.disk.gate.lock());
        let stall = std::mem::take(&mut self.disk.state.lock().unwrap().stall);
        std::thread::sleep(stall);
        let failure = self.disk.state.lock().unwrap().failure;
        match failure {
            Some(true) => panic!("the disk is on fire"),
            Some(false) => return Err(io::Error::other("the disk is on fire")),
            None => {}
        }
        let mut state = self.disk.state.lock().unwrap();
        state.jump_count += u64::from(self.bytes.position() != state.next_offset);
        let count = self.bytes.read(buffer)?;
        state.byte_count += count as u64;
        state.next_offset = self.bytes.position();
        Ok(count)
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(to)
    }
}

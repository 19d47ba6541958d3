//! A stream's memory over ten hours. It counts every allocation, so it is a program of its own.

use std::alloc::System;
use std::io::{self, Cursor, Read};
use std::process::Command;
use std::sync::{Arc, Barrier};
use std::time::Duration;

use frameline::io_file::PipeReader;
use frameline::{AudioStream, Engine, Seconds};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The seconds of audio that come at once, with a stall after them.
const BURST: usize = 18;

/// Sends the same bytes again and again. Between two bursts it meets the listener twice: to say
/// that all has been taken, and to be let go on.
struct Station {
    burst: Cursor<Vec<u8>>,
    /// Where a burst starts, after the first one.
    repeat_from: u64,
    turn: Arc<Barrier>,
}

impl Read for Station {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.burst.position() == self.burst.get_ref().len() as u64 {
            self.turn.wait();
            self.turn.wait();
            self.burst.set_position(self.repeat_from);
        }
        self.burst.read(buffer)
    }
}

fn memory() -> usize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated - stats.bytes_deallocated
}

/// Plays what FFmpeg makes with `options`, repeated from the first `marker` on.
fn play(hours: usize, options: &str, marker: &[u8]) {
    let burst_count = hours * 3600 / BURST;
    let arguments = format!("-v error -f lavfi -i sine=100:r=8000:d={BURST} {options} -");
    let output = Command::new("ffmpeg").args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let repeat_from =
        output.stdout.windows(marker.len()).position(|it| it == marker).unwrap() as u64;
    let turn = Arc::new(Barrier::new(2));
    let station = Station { burst: Cursor::new(output.stdout), repeat_from, turn: turn.clone() };

    let (reader, second) = (PipeReader::new(station, "radio").unwrap(), Duration::from_secs(1));
    let stream = AudioStream::with_buffer(reader, second, 2 * BURST as u32 * second).unwrap();
    let (monitor, format) = (stream.monitor(), stream.format());
    let (engine, mut renderer) = Engine::builder().renderer(format).unwrap();
    let _voice = engine.play(stream).unwrap();
    let (mut heard, mut after_a_minute) = (vec![0.0; (BURST + 2) * format.rate() as usize], 0);
    for index in 0..burst_count {
        turn.wait();
        assert!(renderer.render_interleaved(&mut heard).unwrap());
        if index == 60 / BURST {
            after_a_minute = memory();
        }
        if index + 1 < burst_count {
            turn.wait();
        }
    }
    let at_the_end = memory();
    assert!(at_the_end <= after_a_minute, "{options}: {after_a_minute} bytes, then {at_the_end}");
    assert_eq!(monitor.stall_count(), burst_count as u64, "{options}");
    assert!(monitor.position() > Seconds::from(hours as i64 * 3600 - 5), "{options}: {monitor:?}");
}

/// The lowest rates make it quick. Songs are chained in Ogg and joined in FLAC. Since the count is
/// exact, an hour is enough to show a leak in each of the other parsers.
#[test]
fn a_stream_with_stalls_has_the_memory_after_ten_hours_that_it_had_after_a_minute() {
    play(1, "-ar 1000 -f wav", &[0; 2]);
    play(1, "-ar 1000 -frame_size 1000 -f flac", b"fLaC");
    play(10, "-ar 1000 -frame_size 1000 -c flac -metadata title=Hum -f ogg", b"OggS");
    play(1, "-ar 1000 -frame_size 1000 -c flac -live 1 -f matroska", b"\x1f\x43\xb6\x75");
    play(1, "-b:a 8k -id3v2_version 0 -f mp3", b"\xff");
}

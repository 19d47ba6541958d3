//! Streams 128 files at once in real time, and measures the memory that streaming takes.
//!
//! With no argument it plays for 15 seconds and fails if there is a miss. With `memory` it plays
//! through a 5-minute and a 50-minute file, each in a process of its own.

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use io_file::{StreamedResource, WavOptions, WavWriter};
use stages::mixer::{Mixer, SourceOptions};
use stages::player::{Loops, Player, PlayerSettings};
use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream, SampleEncoding};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const RATE: u32 = 48_000;
const FILE_COUNT: usize = 128;
const PLAY_SECONDS: u32 = 15;
/// Shorter than the run, so that every file also jumps back to its loop start.
const FILE_SECONDS: u32 = 10;
const BLOCK: usize = 256;
const PATIENCE: Duration = Duration::from_secs(30);

fn main() -> Result {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => stream_in_real_time(),
        ["memory"] => compare_memory(),
        ["memory", path] => play_through(Path::new(path)),
        _ => Err("usage: stream_128_files [memory [FILE]]".into()),
    }
}

fn stream_in_real_time() -> Result {
    let directory = tempfile::tempdir()?;
    let mut mixer = Mixer::new(Format::stereo(RATE)?);
    let mut files = Vec::new();
    for index in 0..FILE_COUNT {
        let path = directory.path().join(format!("{index}.wav"));
        write_noise(&path, FILE_SECONDS)?;
        let file = StreamedResource::open(path)?;
        let settings = PlayerSettings::new().loops(Loops::Forever).reversed(index % 4 == 0);
        mixer.add(Player::new(file.clone(), &settings)?, SourceOptions::new())?;
        files.push(file);
    }
    files.iter().try_for_each(wait_for)?;

    let (mut stream, mut ctx) = (ReadableStream::new(mixer), MixJobContext::new());
    let (mut block, mut job_times) = (AudioBuffer::new(2, BLOCK), Vec::new());
    let began = Instant::now();
    for start in (0..PLAY_SECONDS * RATE).step_by(BLOCK) {
        let due = began + Duration::from_secs(start.into()) / RATE;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        let job_began = Instant::now();
        stream.read_into(&mut ctx, start.into(), block.slice_mut(..))?;
        job_times.push(job_began.elapsed());
    }
    if let Some(error) = files.iter().find_map(StreamedResource::take_error) {
        return Err(error.into());
    }

    job_times.sort_unstable();
    let percentile = |percent: usize| job_times[(job_times.len() - 1) * percent / 100];
    let miss_count = ctx.metrics().cache_miss_count;
    println!("{FILE_COUNT} files for {PLAY_SECONDS} s, a quarter in reverse: {miss_count} misses");
    println!(
        "a job of {:.2?} took {:.0?} (median), {:.0?} (99%), {:.0?} (worst)",
        Duration::from_secs(BLOCK as u64) / RATE,
        percentile(50),
        percentile(99),
        percentile(100),
    );
    println!("peak memory: {}", peak_memory());
    if miss_count == 0 { Ok(()) } else { Err("the disk did not keep up".into()) }
}

fn compare_memory() -> Result {
    let directory = tempfile::tempdir()?;
    for minutes in [5, 50] {
        let path = directory.path().join("long.wav");
        write_noise(&path, 60 * minutes)?;
        if !Command::new(std::env::current_exe()?).arg("memory").arg(path).status()?.success() {
            return Err(format!("the {minutes}-minute file could not be played").into());
        }
    }
    Ok(())
}

/// Plays the whole file as fast as the workers can read it.
fn play_through(path: &Path) -> Result {
    let file = StreamedResource::open(path)?;
    let (info, mut ctx) = (file.file_info(), MixJobContext::new());
    let mut stream = ReadableStream::new(Player::new(file.clone(), &PlayerSettings::new())?);
    let quarter_second = info.format().rate() as usize / 4;
    let mut block = AudioBuffer::new(info.format().channel_count(), quarter_second);
    for start in (0..info.frame_count() as i64).step_by(quarter_second) {
        wait_for(&file)?;
        stream.read_into(&mut ctx, start, block.slice_mut(..))?;
    }
    let (minutes, miss_count) = (info.duration().to_f64() / 60.0, ctx.metrics().cache_miss_count);
    println!("{minutes:.0} minutes: {miss_count} misses, peak memory {}", peak_memory());
    Ok(())
}

fn wait_for(file: &StreamedResource) -> Result {
    if file.wait_until_ready(PATIENCE)? { Ok(()) } else { Err("the disk does not answer".into()) }
}

/// Writes 16-bit stereo, and where it can has the system forget it, so that reads reach the disk.
fn write_noise(path: &Path, seconds: u32) -> Result {
    let mut second = AudioBuffer::new(2, RATE as usize);
    for channel in second.slice_mut(..).channels_mut() {
        channel.fill_with(|| f32::from(fastrand::i8(..)) / 32_768.0);
    }
    let options = WavOptions::new(SampleEncoding::S16);
    let mut writer = WavWriter::create(path, Format::stereo(RATE)?, options)?;
    (0..seconds).try_for_each(|_| writer.write(second.slice(..)))?;
    writer.finish()?;
    #[cfg(target_os = "linux")]
    {
        let file = std::fs::File::open(path)?;
        file.sync_all()?;
        rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed)?;
    }
    Ok(())
}

/// The most memory that this process has had resident.
fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    peak.map_or("not known on this system", str::trim).to_owned()
}

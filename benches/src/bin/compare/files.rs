//! Compressed files through the `frameline` command: decoding beside FFmpeg, and many clips of one.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use benches::Result;

use crate::Row;
use crate::command::{command, execute, frameline_with};
use crate::race::{Contender, Role, Turn, best_of, race, timed};
use crate::table::{Line, figure};

const SECONDS: u32 = 300;
const VORBIS: &str = "-c:a libvorbis -q:a 4";

pub(crate) fn rows() -> Vec<Row> {
    vec![
        Row::new("files/flac", || decode("in.flac", "", "s16")),
        Row::new("files/mp3", || decode("in.mp3", "-b:a 192k -compression_level 9", "f32")),
        Row::new("files/opus", || decode("in.opus", "-b:a 128k -compression_level 2", "f32")),
        Row::new("files/cuts-of-mp3", cuts_of_mp3),
        Row::new("files/clips-of-ogg", clips_of_ogg),
    ]
}

/// Stereo pink noise, which takes about as many bits as music.
fn encode(directory: &Path, name: &str, seconds: u32, options: &str) -> Result {
    let noise = |seed| format!("-f lavfi -i anoisesrc=c=pink:r=44100:a=0.2:d={seconds}:s={seed}");
    let filter = "-filter_complex amerge,aformat=s16";
    let arguments = format!("-v error {} {} {filter} {options} {name}", noise(1), noise(2));
    execute(command("ffmpeg", &arguments).current_dir(directory)).map(drop)
}

/// Both write the `format` that Frameline chooses for the file by default.
fn decode(name: &str, options: &str, format: &str) -> Result<Vec<Line>> {
    let scratch = tempfile::tempdir()?;
    encode(scratch.path(), name, SECONDS, options)?;
    let ffmpeg = |decoder: &str| {
        command("ffmpeg", &format!("-v error {decoder} -i {name} -c:a pcm_{format}le out.wav"))
    };
    let mut commands = vec![
        ("Frameline", Role::Ours(1.0), frameline_with(&format!("mix -o out.wav {name}"))?),
        ("FFmpeg", Role::Peer, ffmpeg("")),
    ];
    if name.ends_with("opus") {
        commands.push((
            "FFmpeg with libopus",
            Role::Peer,
            ffmpeg("-c:a libopus -request_sample_fmt flt"),
        ));
    }
    let enter = |(name, role, mut command): (&str, Role, Command)| {
        let output = scratch.path().join("out.wav");
        command.current_dir(&scratch);
        let turn = Box::new(move || {
            let (seconds, _) = timed(|| execute(&mut command))?;
            let info = io_file::FileReader::open(&output)?.info();
            std::fs::remove_file(&output)?;
            let frame_count = u64::from(SECONDS * info.format().rate());
            match (info.frame_count(), info.encoding_name()) == (frame_count, format) {
                true => Ok(seconds * 1e3),
                false => Err(format!("{command:?} wrote {info:?}").into()),
            }
        });
        Contender { name: name.to_owned(), role, quality: String::new(), turn }
    };
    race(commands.into_iter().map(enter).collect(), 5, "ms")
}

fn cuts_of_mp3() -> Result<Vec<Line>> {
    let scratch = tempfile::tempdir()?;
    let options = "-b:a 128k -compression_level 9 -write_xing 0 -id3v2_version 0";
    encode(scratch.path(), "minute.mp3", 60, options)?;
    let minute = std::fs::read(scratch.path().join("minute.mp3"))?;
    let mut file = std::fs::File::create(scratch.path().join("in.mp3"))?;
    (0..600).try_for_each(|_| file.write_all(&minute))?;
    let cuts = clips("in.mp3", 100, 2, 36_000);
    against_one_clip(scratch.path(), "100 cuts of 2 s from ten hours", &cuts, "--to 200 in.mp3")
}

fn clips_of_ogg() -> Result<Vec<Line>> {
    let scratch = tempfile::tempdir()?;
    encode(scratch.path(), "in.ogg", SECONDS, VORBIS)?;
    let (many, one) = (clips("in.ogg", 5000, 1, SECONDS), "--to 250 --loop 20 in.ogg");
    against_one_clip(scratch.path(), "5,000 clips of 1 s from five minutes", &many, one)
}

/// The arguments for parts of a file, from anywhere in it, that play one after the other.
fn clips(name: &str, count: usize, seconds: u32, file_seconds: u32) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let starts = std::iter::repeat_with(|| random.u32(..file_seconds - seconds)).take(count);
    let clips = starts.map(|start| format!("--from {start} --to {} {name}", start + seconds));
    clips.collect::<Vec<_>>().join(" --after ")
}

/// `one` clip of the same length costs one scan and the audio. `many` also pay for a seek each.
fn against_one_clip(directory: &Path, name: &str, many: &str, one: &str) -> Result<Vec<Line>> {
    let turn = |clips: &str| -> Result<Turn<'_>> {
        let mut mix = frameline_with(&format!("mix -o /dev/null {clips}"))?;
        mix.current_dir(directory);
        Ok(Box::new(move || Ok(timed(|| execute(&mut mix))?.0 * 1e3)))
    };
    let times = best_of(2, &mut [turn(many)?, turn(one)?])?;
    Ok(vec![
        Line::new(name, figure(times[0], "ms")).with_ratio_up_to(times[0] / times[1], 1.5),
        Line::new("as much audio in one clip", figure(times[1], "ms")),
    ])
}

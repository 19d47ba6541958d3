//! Files that SoX and FFmpeg write, and what FFmpeg decodes from them. Made once for all tests.

use std::fs;
use std::sync::LazyLock;

use super::{ffmpeg_decode, run};

/// The length of every file's source, at 44.1 kHz.
pub(crate) const FRAME_COUNT: usize = 44_100;

/// A file's name, its channels, and the options that make it. Names that start with `sox` are
/// SoX's. Those with `pipe` in them are written as to a pipe, with no way back to the header.
type Recipe = (&'static str, usize, &'static str);

const WAV: &[Recipe] = &[
    ("u8.wav", 1, "-c pcm_u8"),
    ("s16.wav", 2, "-c pcm_s16le"),
    ("s24.wav", 6, "-c pcm_s24le"),
    ("s32.wav", 2, "-c pcm_s32le"),
    ("s64.wav", 1, "-c pcm_s64le"),
    ("f32.wav", 2, "-c pcm_f32le"),
    ("f64.wav", 1, "-c pcm_f64le"),
    ("alaw.wav", 2, "-c pcm_alaw"),
    ("mulaw.wav", 1, "-c pcm_mulaw"),
    ("ima.wav", 2, "-c adpcm_ima_wav"),
    ("ms.wav", 2, "-c adpcm_ms"),
    ("rf64.wav", 2, "-c pcm_s24le -rf64 always -write_bext 1"),
    ("pipe.wav", 2, "-c pcm_s16le"),
    ("s16.w64", 2, "-c pcm_s16le"),
    ("sox-u8.wav", 2, "-b 8"),
    ("sox-s24.wav", 1, "-b 24"),
    ("sox-plain-s24.wav", 2, "-b 24 -t wavpcm"),
    ("sox-s32.wav", 8, "-b 32 -e signed"),
    ("sox-f64.wav", 2, "-b 64 -e float"),
    ("sox-alaw.wav", 1, "-e a-law"),
    ("sox-mulaw.wav", 2, "-e mu-law"),
    ("sox-ima.wav", 1, "-e ima-adpcm"),
    ("sox-ms.wav", 1, "-e ms-adpcm"),
];

const OTHERS: &[Recipe] = &[
    ("s16.flac", 2, "-sample_fmt s16"),
    ("s24.flac", 6, "-sample_fmt s32"),
    ("pipe.flac", 1, "-frame_size 576"),
    ("sox.flac", 2, "-b 24"),
    ("flac.oga", 2, "-c flac -page_duration 100000"),
    ("flac.mp4", 1, "-c flac -strict -2"),
    ("cbr.mp3", 2, "-b:a 128k"),
    ("vbr.mp3", 1, "-q 4 -write_id3v1 1 -metadata title=tone"),
    ("low.mp3", 2, "-ar 22050 -b:a 16k"),
    ("pipe.mp3", 1, "-ar 8000"),
    ("layer2.mp2", 2, "-c mp2"),
    ("mp3.wav", 1, "-c libmp3lame"),
    ("mp3.mp4", 1, "-c libmp3lame"),
    ("stereo.ogg", 2, "-c libvorbis -page_duration 100000"),
    ("5.1.ogg", 6, "-c libvorbis"),
    ("right-only.ogg", 6, "-c libvorbis -af pan=5.1|c1=c1"),
    ("3.0.ogg", 3, "-c libvorbis -q 8 -af channelmap=0|1|2:3.0"),
    ("7.1.ogg", 8, "-c libvorbis"),
    ("sox.ogg", 1, ""),
    ("stereo.m4a", 2, "-c aac -aac_coder fast -aac_pns 0 -movflags faststart"),
    ("noisy.m4a", 1, "-c aac -aac_coder fast -b:a 24k"),
    ("3.0.m4a", 3, "-c aac -aac_coder fast -aac_pns 0 -af channelmap=0|1|2:3.0"),
    ("5.1.m4a", 6, "-c aac -aac_coder fast -aac_pns 0"),
    ("side.m4a", 6, "-c aac -aac_coder fast -aac_pns 0 -af channelmap=0|1|2|3|4|5:5.1(side)"),
    ("7.1.m4a", 8, "-c aac -aac_coder fast -aac_pns 0"),
    ("aac.mov", 1, "-c aac -aac_coder fast -aac_pns 0"),
    (
        "fragments.mp4",
        1,
        "-c aac -aac_coder fast -aac_pns 0 -frag_duration 200000 -movflags empty_moov",
    ),
    ("adts.aac", 2, "-c aac -aac_coder fast -aac_pns 0"),
    ("alac.m4a", 2, "-c alac -sample_fmt s16p"),
    ("alac-5.1.m4a", 6, "-c alac"),
    ("alac-6.1.m4a", 7, "-c alac"),
    ("alac-7.1.m4a", 8, "-c alac -channel_layout 7.1(wide)"),
    ("s8.aiff", 1, "-c pcm_s8"),
    ("s24.aiff", 6, "-c pcm_s24be"),
    ("sowt.aiff", 2, "-c pcm_s16le"),
    ("f32.aiff", 1, "-c pcm_f32be"),
    ("alaw.aiff", 1, "-c pcm_alaw"),
    ("sox.aiff", 2, "-b 16"),
    ("sox.aifc", 1, "-b 64 -e float"),
    ("s16.caf", 6, "-c pcm_s16be"),
    ("f32.caf", 2, "-c pcm_f32le"),
    ("mulaw.caf", 1, "-c pcm_mulaw"),
    ("pipe.caf", 1, "-c pcm_s24le"),
    ("alac.caf", 2, "-c alac"),
    ("sox.caf", 2, "-b 32 -e signed"),
    ("mono.mp2", 1, "-c mp2"),
    ("side.aac", 6, "-c aac -aac_coder fast -aac_pns 0 -af channelmap=0|1|2|3|4|5:5.1(side)"),
    ("fragments-mp3.mp4", 1, "-c libmp3lame -frag_duration 200000 -movflags empty_moov"),
    ("stereo.opus", 2, "-c libopus -compression_level 2 -page_duration 100000"),
    ("5.1.opus", 6, "-c libopus -compression_level 0"),
    ("opus.mp4", 1, "-c libopus -compression_level 2"),
    ("opus.caf", 2, "-c libopus -compression_level 2"),
    ("opus.webm", 2, "-c libopus -compression_level 2 -cluster_time_limit 100"),
    ("pipe-opus.webm", 1, "-c libopus -compression_level 2 -live 1 -cluster_time_limit 100"),
    ("vorbis.webm", 2, "-c libvorbis -cluster_time_limit 100"),
    ("aac.mka", 2, "-c aac -aac_coder fast -aac_pns 0"),
    ("mp3.mka", 1, "-c libmp3lame"),
    ("flac.mka", 2, "-c flac -frame_size 1024 -cluster_time_limit 100"),
    ("alac.mka", 1, "-c alac"),
    ("s24.mka", 2, "-c pcm_s24le -cluster_time_limit 100"),
    ("f32.mka", 1, "-c pcm_f32le"),
    ("ms.mka", 2, "-c adpcm_ms"),
    ("s16.mov", 2, "-c pcm_s16le -movflags faststart"),
    ("s24.mov", 6, "-c pcm_s24le"),
    ("f32.mov", 1, "-c pcm_f32be"),
    ("mulaw.mov", 1, "-c pcm_mulaw"),
    ("ima4.mov", 2, "-c adpcm_ima_qt"),
    ("ima4.aiff", 2, "-c adpcm_ima_qt"),
    ("ima4.caf", 1, "-c adpcm_ima_qt"),
    ("s16.au", 2, "-c pcm_s16be"),
    ("pipe.au", 1, "-c pcm_f32be"),
    ("sox.au", 1, "-e mu-law"),
];

pub(crate) struct Sample {
    pub(crate) name: &'static str,
    pub(crate) channel_count: usize,
    pub(crate) file: Vec<u8>,
    /// Interleaved.
    pub(crate) by_ffmpeg: Vec<f32>,
}

pub(crate) fn all() -> &'static [Sample] {
    static CORPUS: LazyLock<Vec<Sample>> = LazyLock::new(make);
    &CORPUS
}

#[track_caller]
pub(crate) fn named(name: &str) -> &'static Sample {
    all().iter().find(|sample| sample.name == name).unwrap()
}

/// What was encoded, interleaved: a sweep of its own on each channel, so that no shift or exchange
/// goes unseen, with a little noise and a click that calls for short blocks. The fourth channel,
/// which is the low-frequency one, stays low.
pub(crate) fn source(channel_count: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(1);
    let sample = |index: usize| {
        let (frame, channel) = (index / channel_count, index % channel_count);
        let time = frame as f64 / 44_100.0;
        let frequency = if channel == 3 { 40.0 } else { 200.0 + 130.0 * channel as f64 };
        let tone = (std::f64::consts::TAU * frequency * time * (1.0 + time / 2.0)).sin();
        let noise_level = if (20_000..20_040).contains(&frame) { 0.3 } else { 0.01 };
        0.4 * tone as f32 + noise_level * (random.f32() - 0.5)
    };
    (0..FRAME_COUNT * channel_count).map(sample).collect()
}

fn make() -> Vec<Sample> {
    const CHANNEL_COUNTS: [usize; 6] = [1, 2, 3, 6, 7, 8];
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    let recipes = [WAV, if cfg!(feature = "all-formats") { OTHERS } else { &[] }].concat();
    let mut ffmpeg = String::from("ffmpeg -v error");
    for count in CHANNEL_COUNTS {
        let bytes: Vec<u8> = source(count).into_iter().flat_map(f32::to_le_bytes).collect();
        fs::write(directory.join(format!("{count}.f32")), bytes).unwrap();
        ffmpeg += &format!(" -f f32le -ar 44100 -ac {count} -i {count}.f32");
    }
    for &(name, count, options) in &recipes {
        if name.starts_with("sox") {
            run(directory, &format!("sox -R -r 44100 -c {count} {count}.f32 {options} {name}"));
        } else {
            let input = CHANNEL_COUNTS.iter().position(|&known| known == count).unwrap();
            let seekable = if name.contains("pipe") { "-seekable 0" } else { "" };
            ffmpeg += &format!(" -map {input} {options} {seekable} {name}");
        }
    }
    run(directory, &ffmpeg);
    let names: Vec<_> = recipes.iter().map(|&(name, ..)| name).collect();
    let samples = recipes.iter().zip(ffmpeg_decode(directory, &names));
    let samples = samples.map(|(&(name, channel_count, _), by_ffmpeg)| Sample {
        name,
        channel_count,
        file: fs::read(directory.join(name)).unwrap(),
        by_ffmpeg,
    });
    samples.collect()
}

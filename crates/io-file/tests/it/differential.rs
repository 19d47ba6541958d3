//! FFmpeg and `flac` encode under settings that are drawn at random, and their own decoding is the
//! reference. `FRAMELINE_SEED` chooses other settings than the usual ones.

use std::fs;

use fastrand::Rng;

use crate::support::{assert_seeks_match, decode, ffmpeg_decode, max_difference, run};

fn seeded() -> Rng {
    Rng::with_seed(std::env::var("FRAMELINE_SEED").map_or(6, |seed| seed.parse().unwrap()))
}

/// One of the choices that `|` separates.
fn pick(random: &mut Rng, choices: &'static str) -> &'static str {
    random.choice(choices.split('|').collect::<Vec<_>>()).unwrap()
}

/// Interleaved stretches of silence, tones and noise, from -1 to 1. Channels are often alike.
fn signal(random: &mut Rng, channel_count: usize, frame_count: usize) -> Vec<f64> {
    let mut samples = Vec::new();
    while samples.len() < channel_count * frame_count {
        let [tone, noise, spread] =
            [(); 3].map(|()| random.choice([0.0, 1e-4, 0.03, 0.33]).unwrap());
        let step = random.f64() * random.f64() / 2.0;
        for frame in 0..random.u32(1..6000) {
            let shared =
                tone * (step * f64::from(frame)).sin() + noise * (2.0 * random.f64() - 1.0);
            samples
                .extend((0..channel_count).map(|_| shared + spread * (2.0 * random.f64() - 1.0)));
        }
    }
    samples.truncate(channel_count * frame_count);
    samples
}

#[test]
fn flac_from_the_reference_encoder_is_its_source() {
    let (mut random, directory) = (seeded(), tempfile::tempdir().unwrap());
    let random = &mut random;
    for _ in 0..60 {
        let (channel_count, len) =
            (random.choice([1, 2, 2, 2, 3, 6, 8]).unwrap(), random.usize(1..=4));
        let (frame_count, wasted) = (random.usize(1..12_000), random.choice([0, 0, 3]).unwrap());
        let full_scale = (1_u64 << (8 * len - 1)) as f64;
        let source = signal(random, channel_count, frame_count).into_iter();
        let source: Vec<_> =
            source.map(|it| (it * full_scale) as i32 >> wasted << wasted).collect();
        let bytes = source.iter().flat_map(|sample| sample.to_le_bytes().into_iter().take(len));
        fs::write(directory.path().join("in.raw"), bytes.collect::<Vec<_>>()).unwrap();
        let options = [
            "-0|-2|-5|-8",
            "--sample-rate=44100|--sample-rate=96000|--sample-rate=37000|--sample-rate=12345|--sample-rate=352800",
            "|-b 16 -l 8|-b 192|-b 999|-b 4608|-b 65535|-l 32|-l 1|-l 0",
            "|-r 0|-r 8,15|-q 5|-q 15|-M|--disable-constant-subframes|--disable-verbatim-subframes",
            "-o out|-o out --ogg|-c",
        ];
        let options = options.map(|choices| pick(random, choices)).join(" ");
        let format =
            format!("--endian=little --sign=signed --channels={channel_count} --bps={}", 8 * len);
        let piped = run(
            directory.path(),
            &format!("flac -s -f --lax --force-raw-format {format} {options} in.raw"),
        );
        let file =
            if piped.is_empty() { fs::read(directory.path().join("out")).unwrap() } else { piped };
        let decoded = decode(&file);
        assert_eq!(decoded.warnings, [], "{format} {options}");
        let expected = source.iter().map(|&sample| (f64::from(sample) / full_scale) as f32);
        assert!(decoded.samples.into_iter().eq(expected), "{format} {options}");
        assert_seeks_match(&file, 0.0);
    }
}

/// An encoder, and the choices for its containers, rates, channels and options.
const ENCODERS: [[&str; 5]; 13] = [
    [
        "flac",
        "flac|oga|mka|mp4",
        "8000|44100|192000",
        "1|2|6",
        "-frame_size 100|-lpc_type cholesky|-ch_mode right_side|-sample_fmt s16",
    ],
    [
        "alac",
        "m4a|mov|caf|mka",
        "8000|44100|96000",
        "1|2|6",
        "-compression_level 0|-sample_fmt s16p|-max_prediction_order 20",
    ],
    [
        "libmp3lame",
        "mp3|mp3|mp4|mka|wav",
        "8000|12000|22050|32000|44100|48000",
        "1|2",
        "-b:a 32k|-b:a 160k|-q:a 0|-q:a 9|-reservoir 0|-joint_stereo 0",
    ],
    [
        "mp2",
        "mp2|mka",
        "32000|44100|48000",
        "1|2",
        "-b:a 32k|-b:a 56k|-b:a 80k|-b:a 192k|-b:a 256k|-b:a 384k",
    ],
    ["mp2", "mp2", "16000|22050|24000", "1|2", "-b:a 24k|-b:a 64k|-b:a 160k"],
    [
        "aac -aac_coder fast -aac_pns 0",
        "aac|m4a|mov|mka",
        "8000|22050|44100|96000",
        "1|2|6",
        "-aac_tns 0|-aac_is 0|-aac_ms 1 -aac_is 0|-aac_pce 1|-b:a 48k",
    ],
    ["libvorbis", "ogg|webm", "8000|22050|44100", "1|2|5|6", "-q:a 0|-q:a 5|-q:a 10"],
    [
        "libopus -compression_level 2",
        "opus|webm|mp4",
        "8000|24000|48000",
        "1|2|5|6|7|8",
        "-frame_duration 2.5|-frame_duration 60|-frame_duration 120|-vbr off -frame_duration 40|-application lowdelay",
    ],
    [
        "libopus -compression_level 2 -application voip",
        "opus|webm|caf",
        "16000|48000",
        "1|2",
        "-b:a 8k|-b:a 16k -frame_duration 60|-b:a 24k|-b:a 32k -frame_duration 10",
    ],
    ["adpcm_ima_qt", "aiff|caf|mov", "8000|44100", "1|2", ""],
    [
        "",
        "mov|au|caf|aiff|mka",
        "8000|48000|96000",
        "1|2|6",
        "-c pcm_s16be|-c pcm_s24be|-c pcm_s32be|-c pcm_alaw|-c pcm_mulaw",
    ],
    [
        "",
        "mov|caf|mka",
        "22050|192000",
        "1|2|6",
        "-c pcm_s16le|-c pcm_s24le|-c pcm_s32le|-c pcm_f32le|-c pcm_f64le",
    ],
    ["", "mov|au|aiff", "11025|88200", "1|2", "-c pcm_s8|-c pcm_f32be|-c pcm_f64be"],
];

#[test]
fn what_ffmpeg_encodes_is_what_it_decodes() {
    let (mut random, directory) = (seeded(), tempfile::tempdir().unwrap());
    let (random, directory) = (&mut random, directory.path());
    let (mut inputs, mut outputs, mut cases) = (String::new(), String::new(), Vec::new());
    for (number, [encoder, choices @ ..]) in ENCODERS.repeat(6).into_iter().enumerate() {
        let [container, rate, channels, options] = choices.map(|choices| pick(random, choices));
        // From other rates FFmpeg 5 writes an edit that leaves in some delay, and follows it.
        let rate = if encoder.contains("opus") && container == "mp4" { "48000" } else { rate };
        let frame_count = random.usize(8000..16_000);
        let source = signal(random, channels.parse().unwrap(), frame_count);
        let bytes: Vec<_> = source.into_iter().flat_map(f64::to_le_bytes).collect();
        fs::write(directory.join(format!("{number}.f64")), bytes).unwrap();
        let name = format!("{number}{}.{container}", encoder.split(' ').next().unwrap());
        let settings =
            format!("{}{encoder} {options}", if encoder.is_empty() { "" } else { "-c " });
        inputs += &format!(" -f f64le -ar {rate} -ac {channels} -i {number}.f64");
        outputs += &format!(" -map {number} {settings} -strict -2 {name}");
        cases.push((
            frame_count,
            format!("{name}, {rate} Hz, {channels} channels, {options}"),
            name,
        ));
    }
    run(directory, &format!("ffmpeg -v error{inputs}{outputs}"));
    let names: Vec<_> = cases.iter().map(|(.., name)| name.as_str()).collect();
    let mut failures = Vec::new();
    for ((frame_count, case, name), expected) in cases.iter().zip(ffmpeg_decode(directory, &names))
    {
        let file = fs::read(directory.join(name)).unwrap();
        let decoded = decode(&file);
        let tolerance = match (decoded.info.encoding_name(), decoded.info.lossless_encoding()) {
            (_, Some(_)) => 0.0,
            // FFmpeg decodes this one in fixed point, to 16 bits.
            ("mp2", None) => 1e-4,
            (_, None) => 2e-5,
        };
        // FFmpeg does not cut the last packet of an MP4 file to its duration, nor that of Ogg
        // with only one page.
        let is_cut = [".mp4", ".m4a", ".mov"].iter().any(|it| name.ends_with(it))
            || decoded.info.frame_count() == *frame_count as u64;
        let spare_count = if is_cut { 5760 * decoded.info.format().channel_count() } else { 0 };
        let lens = (decoded.samples.len(), expected.len());
        let difference = max_difference(&decoded.samples, &expected);
        if difference > tolerance
            || !(lens.0..=lens.0 + spare_count).contains(&lens.1)
            || !decoded.warnings.is_empty()
        {
            failures.push(format!(
                "{case}: off by {difference}, {lens:?} samples, {:?}",
                decoded.warnings
            ));
        }
        if !name.contains("opus") {
            assert_seeks_match(&file, 0.0);
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

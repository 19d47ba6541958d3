//! Measuring and normalising, against FFmpeg's meter.

use serde_json::Value;

use crate::support::{Scratch, Wav, assert_close};

/// The loudness, its range and the true peak.
fn by_ffmpeg(scratch: &Scratch, name: &str) -> [f32; 3] {
    let filter = "ebur128=peak=true:metadata=1,ametadata=print:file=-";
    let outcome = scratch.tool("ffmpeg", &format!("-v error -i {name} -af {filter} -f null -"));
    let values = |key: &'static str| {
        let lines = outcome
            .text()
            .lines()
            .filter_map(move |line| line.strip_prefix("lavfi.r128.")?.strip_prefix(key));
        lines.map(|rest| rest.rsplit('=').next().unwrap().parse::<f32>().unwrap())
    };
    let peak = values("true_peaks_ch").fold(0.0, f32::max);
    let [loudness, range] = ["I=", "LRA="].map(|key| values(key).next_back().unwrap());
    [loudness, range, 20.0 * peak.log10()]
}

fn by_info(scratch: &Scratch, name: &str) -> [Option<f32>; 3] {
    let outcome = scratch.run(&format!("info --json --loudness {name}")).assert_quiet_success();
    let info: Value = serde_json::from_slice(&outcome.stdout).unwrap();
    ["loudness", "loudness_range", "true_peak"]
        .map(|key| info[0].get(key).unwrap().as_f64().map(|it| it as f32))
}

/// Quiet noise with a loud burst in its third second.
fn scratch() -> Scratch {
    let mut wav = Wav::noise(44_100, 2, 4 * 44_100 + 2);
    for channel in &mut wav.channels {
        // Meters differ on what lies just below half the rate.
        *channel = channel.windows(3).map(|it| (it[0] + 2.0 * it[1] + it[2]) / 2.0).collect();
        let level = |frame| if (100_000..100_300).contains(&frame) { 1.0 } else { 0.1 };
        channel.iter_mut().enumerate().for_each(|(frame, sample)| *sample *= level(frame));
    }
    Scratch::with([("a.wav", &wav), ("short.wav", &Wav::noise(8_000, 1, 3_000))])
}

#[test]
fn info_agrees_with_ffmpeg() {
    let scratch = Scratch::new();
    // FFmpeg takes the percentiles of the range one block lower than EBU Tech 3342 does. In a short
    // file that alone is 0.2 LU.
    for format in ["-r 44100 -c 2", "-r 16000 -c 1", "-r 48000 -c 6", "-r 48000 -c 8"] {
        scratch.tool(
            "sox",
            &format!("-R -n {format} a.wav synth 41 pinknoise tremolo 0.2 90 lowpass 3k gain -6"),
        );
        let (ours, theirs) =
            (by_info(&scratch, "a.wav").map(Option::unwrap), by_ffmpeg(&scratch, "a.wav"));
        assert_close(&ours, &theirs, 0.1);
    }
    assert!(scratch.run("info --loudness a.wav").text().contains(" LUFS, range "));
}

#[test]
fn what_has_no_loudness_shows_none_and_cannot_be_normalised() {
    let scratch = scratch();
    scratch.write("silent.wav", Wav::mono(8_000, [0.0; 8_000]).bytes());
    assert_eq!(by_info(&scratch, "silent.wav"), [None, Some(0.0), None]);
    for name in ["silent.wav", "short.wav"] {
        scratch
            .run(&format!("mix -o out.wav --normalize -16 {name}"))
            .assert_says(1, &["--normalize", "no loudness"]);
    }
    scratch.run("mix -o out.wav --normalize 16 a.wav").assert_says(2, &["--normalize", "-60"]);
    assert!(!scratch.path("out.wav").exists());
}

/// The gain of each of the left channel's `frames`.
fn gains(scratch: &Scratch, output: &Wav, frames: std::ops::Range<usize>) -> Vec<f32> {
    let input = scratch.wav("a.wav");
    frames
        .map(|frame| output.channels[0][frame] / input.channels[0][frame])
        .filter(|it| !it.is_nan())
        .collect()
}

#[test]
fn normalising_is_one_gain_while_the_peaks_fit() {
    let scratch = scratch();
    let output = scratch.mix("--normalize -27LUFS a.wav");
    assert_close(&by_ffmpeg(&scratch, "out.wav")[..1], &[-27.0], 0.05);
    let gains = gains(&scratch, &output, 0..4 * 44_100);
    assert_close(&gains, &vec![gains[0]; gains.len()], 1e-6);
    scratch
        .pipe(&scratch.read("a.wav"), "mix -o piped.wav --normalize -27 -")
        .assert_quiet_success();
    assert!(scratch.wav("piped.wav") == output);
}

#[test]
fn only_peaks_that_would_pass_are_limited_and_the_loudness_is_still_reached() {
    let scratch = scratch();
    let output = scratch.mix("--normalize -14 a.wav");
    let [loudness, _, peak] = by_ffmpeg(&scratch, "out.wav");
    assert!((loudness + 14.0).abs() < 0.05 && (-1.2..=-1.0).contains(&peak), "{loudness}, {peak}");
    let gains =
        [0..99_000, 130_000..4 * 44_100].map(|frames| gains(&scratch, &output, frames)).concat();
    assert_close(&gains, &vec![gains[0]; gains.len()], 1e-5);
    assert!(scratch.mix("--normalize -14 --block 127 a.wav") == output);

    let output = scratch.mix("--normalize -20 --limit -9 a.wav");
    assert!(output.channels.concat().iter().all(|sample| sample.abs() <= 0.355));
    assert_close(&by_ffmpeg(&scratch, "out.wav")[..1], &[-20.0], 0.05);
}

#[test]
fn a_loudness_out_of_reach_gets_a_warning_and_keeps_the_ceiling() {
    let scratch = scratch();
    scratch
        .run("mix -o out.wav --normalize 0 a.wav")
        .assert_says(0, &["warning", "lower --normalize"]);
    assert!(by_ffmpeg(&scratch, "out.wav")[2] <= -1.0);
}

use std::time::{Duration, Instant};

use stream_core::test_kit::signal::{SineFit, peak};

use super::{Running, Studio, trimmed, wait_until};
use crate::support::Wav;

/// How many frames the header of a recording in progress owns up to.
fn frame_count(studio: &Studio, name: &str) -> u32 {
    hound::WavReader::open(studio.scratch.path(name)).map_or(0, |reader| reader.duration())
}

/// Starts to record to `name`, and returns once audio is arriving.
fn start(studio: &Studio, name: &str, options: &str) -> Running {
    let record = studio.start(format!("record --buffer 1.5 -o {name} {options}").trim_end());
    wait_until(|| frame_count(studio, name) > 0);
    record
}

/// Ends a recording with Ctrl-C, once it must hold all that has been played.
fn finish(studio: &Studio, name: &str, record: Running) -> Wav {
    let rate = hound::WavReader::open(studio.scratch.path(name)).unwrap().spec().sample_rate;
    let enough = frame_count(studio, name) + 2 * rate;
    wait_until(|| frame_count(studio, name) >= enough);
    record.signal("INT");
    record.wait().assert_quiet_success();
    studio.scratch.wav(name)
}

#[test]
fn a_recording_matches_what_was_played_and_ctrl_c_finishes_it() {
    let (studio, played) = (Studio::new(), Wav::noise(48_000, 2, 30_001));
    let record = start(&studio, "a.wav", "--device other");
    studio.feed("other", &played);
    let wav = finish(&studio, "a.wav", record);
    assert_eq!((wav.rate, wav.encoding.as_str()), (48_000, "f32"));
    assert!(wav.channels.iter().map(|channel| trimmed(channel)).eq(&played.channels));
}

#[test]
fn a_channel_map_records_that_channel_alone() {
    let (studio, played) = (Studio::new(), Wav::noise(48_000, 2, 10_000));
    let record = start(&studio, "a.wav", "--channel-map 2");
    studio.feed("main", &played);
    assert!(trimmed(finish(&studio, "a.wav", record).samples()) == played.channels[1]);
}

#[test]
fn a_suspended_source_is_waited_for_and_its_time_is_kept_with_silence() {
    let studio = Studio::new();
    let record = studio.start("record -o a.wav");
    wait_until(|| frame_count(&studio, "a.wav") > 24_000);
    studio.server.set_suspended("main", true);
    let start = Instant::now();
    record.wait_to_say("the system has suspended the input device");
    let (before, away) = (frame_count(&studio, "a.wav"), start.elapsed().as_secs_f64());
    studio.server.set_suspended("main", false);
    let most = start.elapsed().as_secs_f64();
    record.wait_to_say("the input device has resumed");
    wait_until(|| frame_count(&studio, "a.wav") > before + 48_000);
    record.signal("INT");
    let said = record.wait().assert_says(0, &["warning: the device lost audio once: "]).stderr;
    let count = said.split("once: ").nth(1).and_then(|rest| rest.split(' ').next()).unwrap();
    let silence = count.parse::<f64>().unwrap() / 48_000.0;
    assert!((away - 0.3..most + 0.5).contains(&silence), "{silence} s for {away} s");
    assert!(f64::from(frame_count(&studio, "a.wav") - before) / 48_000.0 > silence);
}

#[test]
fn output_options_convert_limit_and_plot() {
    let (studio, tone) = (Studio::new(), Wav::tone(48_000, 1_000.0, 24_000));
    let converted = "--rate 16000 --channels 1 --format s24 --block 100 --plot a.svg";
    let records = [
        ("best.wav", format!("{converted} --quality best")),
        ("limited.wav", "--limit -12".to_owned()),
    ]
    .map(|(name, options)| (name, start(&studio, name, &options)));
    studio.feed("main", &Wav::new(48_000, [tone.samples().to_vec(), vec![0.0; 24_000]]));
    let [best, limited] = records.map(|(name, record)| finish(&studio, name, record));

    assert_eq!((best.rate, best.encoding.as_str()), (16_000, "s24"));
    let fit = SineFit::new(&trimmed(best.samples())[2_000..6_000], 1_000.0, 16_000.0);
    assert!((fit.amplitude() - 0.25).abs() < 1e-4 && fit.sinad_db() > 120.0, "{fit:?}");
    assert!(studio.scratch.read("a.svg").ends_with(b"</svg>\n"));
    assert!((0.24..=0.2512).contains(&peak(&limited.channels[0])));
}

#[test]
fn a_duration_is_exact_and_dither_can_be_turned_off() {
    let studio = Studio::new();
    let record = |options| {
        let arguments = format!("record --buffer 1 -o - --format s16 {options}");
        studio.scratch.write("piped.wav", studio.run(&arguments).assert_quiet_success().stdout);
        // A pipe's header has no length, so another reader mends it.
        studio.scratch.tool("sox", "-D piped.wav mended.wav");
        studio.scratch.wav("mended.wav")
    };
    let dithered = record("--duration 100ms --rate 44100");
    assert_eq!((dithered.frame_count(), peak(&dithered.channels[0])), (4_410, 1.0 / 32_768.0));
    let plain = record("--duration 1234f --no-dither");
    assert_eq!((plain.frame_count(), peak(&plain.channels[0])), (1_234, 0.0));
}

#[test]
fn a_killed_recording_opens_and_lacks_at_most_a_second() {
    let studio = Studio::new();
    let record = studio.start("record -o a.wav");
    studio.server.wait_for_recorders(1);
    let started = Instant::now();
    std::thread::sleep(Duration::from_millis(2_500));
    let length = started.elapsed();
    record.signal("KILL");
    assert_eq!(record.wait().code, None);
    let recorded = studio.scratch.wav("a.wav").frame_count() as f64 / 48_000.0;
    assert!(recorded >= length.as_secs_f64() - 1.0, "{recorded} s of {length:?}");
    assert_eq!(studio.scratch.tool("ffprobe", "-v warning a.wav").stderr, "");
}

#[test]
fn recording_resumes_on_a_restarted_server_and_is_kept_when_it_is_given_up() {
    let (mut studio, played) = (Studio::new(), Wav::noise(48_000, 2, 10_000));
    let record = start(&studio, "a.wav", "");
    studio.server.restart();
    record.wait_to_say("the input device is back");
    studio.feed("main", &played);
    let enough = frame_count(&studio, "a.wav") + 2 * 48_000;
    wait_until(|| frame_count(&studio, "a.wav") >= enough);
    studio.server.kill();
    record.wait().assert_says(1, &["did not come back in 10s", "recorded so far is kept"]);
    assert!(trimmed(&studio.scratch.wav("a.wav").channels[1]) == played.channels[1]);
}

#[test]
fn flac_and_opus_can_be_recorded() {
    let studio = Studio::new();
    let records = ["a.flac", "a.opus"]
        .map(|name| studio.start(&format!("record --buffer 1.5 --duration 12345f -o {name}")));
    for record in records {
        record.wait().assert_quiet_success();
    }
    studio.scratch.tool("flac", "-s -d -o flac.wav a.flac");
    studio.scratch.tool("opusdec", "--quiet a.opus opus.wav");
    let [flac, opus] = ["flac.wav", "opus.wav"].map(|name| studio.scratch.wav(name));
    assert_eq!((&*flac.encoding, flac.frame_count(), opus.frame_count()), ("s24", 12_345, 12_345));
}

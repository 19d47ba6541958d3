//! Tags and places, as `info` shows them and as `mix` keeps them.

use frameline::Format;
use frameline::io_file::{Cue, FileType, FileWriter, Loop, Metadata, Picture, WriteOptions};
use frameline::stream_core::Samples;
use serde_json::{Value, json};

use crate::support::Scratch;

/// `in.wav` is a second at 8 kHz.
fn scratch_with(metadata: Metadata) -> Scratch {
    let (scratch, options) = (Scratch::new(), WriteOptions::new(FileType::Wav).metadata(metadata));
    let mut writer =
        FileWriter::create(scratch.path("in.wav"), Format::mono(8_000).unwrap(), options).unwrap();
    writer.write(Samples::from_planar(&[0.25; 8_000], 1)).unwrap();
    writer.finish().unwrap();
    scratch
}

fn scratch() -> Scratch {
    let tags = [
        ("artist", "A"),
        ("artist", "B"),
        ("encoder", "Old"),
        ("replaygain_track_gain", "1.00 dB"),
    ];
    let mut metadata =
        tags.into_iter().fold(Metadata::default(), |it, (key, value)| it.with_tag(key, value));
    metadata.pictures.push(Picture::new(*b"GIF89a"));
    metadata.cues = vec![Cue::new(1_000, "Early"), Cue::new(6_000, "Late")];
    metadata.loops.push(Loop::new(2_000..7_000));
    metadata.time_reference = Some(80_000);
    scratch_with(metadata)
}

fn info(scratch: &Scratch, name: &str) -> Value {
    let outcome = scratch.run(&format!("info --json {name}")).assert_quiet_success();
    serde_json::from_slice::<Value>(&outcome.stdout).unwrap()[0].take()
}

/// The cues, the loop and the time code.
fn places(info: &Value) -> Value {
    let cues: Value =
        info["cues"].as_array().into_iter().flatten().map(|cue| cue["frame"].clone()).collect();
    json!([
        cues,
        [info["loops"][0]["start"], info["loops"][0]["end"]],
        info["tags"]["time_reference"]
    ])
}

#[test]
fn info_shows_it_all() {
    let scratch = scratch();
    let text = scratch.run("info in.wav").assert_quiet_success();
    for line in [
        "  artist: B",
        "  picture: image/gif, 6 bytes",
        "  cue: 0:00.125 (frame 1000), Early",
        "  loop: frames 2000 to 7000, forward",
        "  time reference: 0:10.000 (frame 80000)",
    ] {
        assert!(text.text().lines().any(|own| own == line), "{}", text.text());
    }
    let tags = json!({"artist": "A; B", "encoder": "Old", "replaygain_track_gain": "1.00 dB",
        "loopstart": "2000", "looplength": "5000", "time_reference": "80000"});
    assert_eq!(info(&scratch, "in.wav")["tags"], tags);
}

#[test]
fn a_conversion_keeps_it_with_positions_at_the_new_rate() {
    let scratch = scratch();
    for (name, option) in [("a.wav", "--rate 48k"), ("a.flac", "--rate 48k"), ("a.opus", "")] {
        scratch.run(&format!("mix -o {name} {option} in.wav")).assert_quiet_success();
        let info = info(&scratch, name);
        assert_eq!(places(&info), json!([[6_000, 36_000], [12_000, 42_000], "480000"]), "{name}");
        let tags = ["artist", "replaygain_track_gain", "encoder"].map(|key| &info["tags"][key]);
        assert_eq!(
            json!([tags, info["pictures"][0]["bytes"]]),
            json!([["A; B", "1.00 dB", null], 6])
        );
    }
    scratch.pipe(&scratch.read("in.wav"), "mix -o piped.flac -").assert_quiet_success();
    assert_eq!(places(&info(&scratch, "piped.flac")), places(&info(&scratch, "in.wav")));
}

#[test]
fn an_edit_moves_the_places_and_says_what_it_loses() {
    let scratch = scratch();
    for (options, expected, lost) in [
        ("--gain -1", json!([[1_000, 6_000], [2_000, 7_000], "80000"]), "ReplayGain"),
        ("--from 1500f --at 100f", json!([[4_600], [600, 5_600], "81400"]), "cues outside"),
        ("--to 6500f --at 11", json!([[89_000, 94_000], [null, null], "691192000"]), "loops that"),
        ("--speed -2", json!([[1_000, 3_500], [500, 3_000], null]), "the time code"),
    ] {
        scratch
            .run(&format!("mix -o out.wav {options} in.wav"))
            .assert_says(0, &["not kept", lost]);
        let info = info(&scratch, "out.wav");
        assert_eq!(places(&info), expected, "{options}");
        assert_eq!(
            json!([info["tags"]["artist"], info["tags"]["replaygain_track_gain"]]),
            json!(["A; B", null])
        );
    }
    assert_eq!(info(&scratch, "out.wav")["root_note"], 72.0);
    scratch.mix("in.wav in.wav");
    assert_eq!(info(&scratch, "out.wav")["tags"], Value::Null);
}

#[test]
fn tags_stay_text() {
    let text = "\"</text><é&\\\n\x1b[31m\u{9b}\u{202e}.";
    let mut metadata = Metadata::default().with_tag("title", text).with_tag(text, "x");
    metadata.cues.push(Cue::new(0, text));
    let scratch = scratch_with(metadata);
    let shown = info(&scratch, "in.wav");
    assert_eq!(
        [&shown["tags"]["title"], &shown["tags"][text], &shown["cues"][0]["label"]],
        [text, "x", text]
    );
    let [lines, json] = ["info in.wav", "info --json in.wav"].map(|it| scratch.run(it));
    assert_eq!(lines.text().lines().count(), 4);
    for outcome in [lines, json] {
        assert!(!outcome.text().contains(['\x1b', '\u{9b}', '\u{202e}']), "{}", outcome.text());
    }
}

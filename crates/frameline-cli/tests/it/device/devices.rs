use serde_json::{Value, json};

use super::Studio;

#[test]
fn devices_are_listed_for_people_and_as_json() {
    let studio = Studio::new();
    let text = studio.run("devices").assert_quiet_success();
    let (outputs, inputs) = text.text().split_once("input devices:\n").unwrap();
    for list in [outputs.strip_prefix("output devices:\n").unwrap(), inputs] {
        assert!(list.starts_with("* ") && list.matches('*').count() == 1, "{list}");
        assert!(list.contains("Test sink other"), "{list}");
    }
    assert!(inputs.ends_with("\nhosts: ALSA (default)\n"), "{inputs}");
    let listed = studio.run("devices --json --host alsa").assert_quiet_success();
    let listed: Vec<Value> = serde_json::from_str(listed.text()).unwrap();
    let other = json!({
        "name": "other", "direction": "input", "default": false,
        "host": "ALSA", "description": "Test sink other",
    });
    assert!(listed.contains(&other), "{listed:?}");
}

#[test]
fn a_wrong_name_lists_the_right_ones_and_leaves_an_old_recording() {
    let studio = Studio::new();
    studio.scratch.write("a.wav", crate::support::Wav::noise(48_000, 2, 10).bytes());
    let old = studio.scratch.read("a.wav");
    for (arguments, direction) in [
        ("play --device nope a.wav", "output"),
        ("record --device nope -o a.wav", "input"),
        ("monitor --device nope", "output"),
        ("monitor --input nope", "input"),
    ] {
        let problem = format!("there is no {direction} device called \"nope\": choose one of");
        studio.run(arguments).assert_says(1, &[&problem, "\"main\"", "\"other\""]);
    }
    assert_eq!(studio.scratch.read("a.wav"), old);
}

#[test]
fn a_host_that_is_not_built_in_is_refused_with_the_feature_that_it_needs() {
    let studio = Studio::new();
    studio.scratch.write("a.wav", crate::support::Wav::noise(48_000, 2, 10).bytes());
    for command in ["play a.wav", "record -o b.wav", "monitor", "devices"] {
        let outcome = studio.run(&format!("{command} --host jack"));
        outcome.assert_says(1, &["needs the `jack` feature: choose one of ALSA"]);
    }
    studio.run("play --host Alsa --buffer 1 a.wav").assert_quiet_success();
}

#[test]
fn with_no_server_there_is_one_clear_line_and_no_chatter() {
    let mut studio = Studio::new();
    studio.server.kill();
    assert_eq!(
        studio.run("record -o a.wav").assert_says(1, &[]).stderr,
        "error: cannot open the input device: PulseAudio: Unable to connect: Connection refused\n"
    );
}

#[test]
fn bad_usage_names_the_option() {
    let studio = Studio::new();
    for (arguments, phrases) in [
        ("play --buffer 3 a.wav", ["--buffer", "from 1ms to 2s"]),
        ("play --channel-map 0,1 a.wav", ["--channel-map", "counted from 1"]),
        ("play --channel-map 1-3,2 a.wav", ["--channel-map", "channel 2 is named twice"]),
        ("play --channel-map 4-3 a.wav", ["--channel-map", "must go up"]),
        ("record --channel-map 1-65535 -o a.wav", ["--channel-map", "65 is out of range"]),
        ("monitor --input-channel-map left", ["--input-channel-map", "such as 3,4"]),
        ("play --limit 99 a.wav", ["--limit", "out of range"]),
        ("play --rate 5 a.wav", ["--rate", "out of range"]),
        ("record --duration -1 -o a.wav", ["--duration", "negative"]),
        ("record --limit 99 -o a.wav", ["--limit", "out of range"]),
        ("record --block 0 -o a.wav", ["--block", "out of range"]),
        ("record --plot a.svg -o -", ["--plot", "give -o a file"]),
        ("record -o a.mp3", ["-o a.mp3", "only WAV"]),
        ("monitor --latency 0", ["--latency", "from 1ms to 10s"]),
        ("monitor --latency 480f", ["--latency", "not in frames"]),
    ] {
        studio.run(arguments).assert_says(2, &phrases);
    }
    studio.run("play missing.wav").assert_says(1, &["missing.wav"]);
    assert!(studio.scratch.names().is_empty());
}

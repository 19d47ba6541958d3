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
    let listed = studio.run("devices --json").assert_quiet_success();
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

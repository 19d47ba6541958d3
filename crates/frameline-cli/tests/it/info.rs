use serde_json::{Value, json};

use crate::support::{Scratch, Wav};

fn scratch() -> Scratch {
    Scratch::with([
        ("a.wav", &Wav::noise(44_100, 2, 22_050).encoded("s16")),
        ("b.wav", &Wav::noise(8_000, 6, 10)),
    ])
}

fn parse(json: &[u8]) -> Value {
    serde_json::from_slice(json).unwrap()
}

#[test]
fn each_file_gets_a_line() {
    assert_eq!(
        scratch().run("info a.wav b.wav").assert_quiet_success().text(),
        "a.wav: 44100 Hz, stereo, s16, 22050 frames, 0:00.500\n\
         b.wav: 8000 Hz, 5.1, f32, 10 frames, 0:00.001\n"
    );
}

#[test]
fn json_is_an_array_with_an_object_for_each_file() {
    let outcome = scratch().run("info --json a.wav b.wav").assert_quiet_success();
    let expected = json!([
        {"path": "a.wav", "rate": 44_100, "channels": 2, "layout": "stereo", "frames": 22_050,
         "seconds": 0.5, "encoding": "s16"},
        {"path": "b.wav", "rate": 8_000, "channels": 6, "layout": "5.1", "frames": 10,
         "seconds": 0.00125, "encoding": "f32"},
    ]);
    assert_eq!(parse(&outcome.stdout), expected);
}

#[test]
fn a_bad_file_fails_the_command_but_the_others_are_shown() {
    let outcome = scratch().run("info --json missing.wav a.wav").assert_says(1, &["missing.wav"]);
    assert_eq!(parse(&outcome.stdout)[0]["path"], "a.wav");
}

#[test]
fn standard_input_is_measured_and_a_cut_is_reported() {
    let scratch = scratch();
    let bytes = scratch.read("a.wav");
    let outcome = scratch.pipe(&bytes[..bytes.len() - 200], "info --json -");
    let files = parse(&outcome.assert_says(0, &["warning", "standard input"]).stdout);
    assert_eq!((&files[0]["path"], &files[0]["frames"]), (&json!("-"), &json!(22_000)));
}

#[cfg(unix)]
#[test]
fn any_name_stays_text() {
    let (scratch, name) = (scratch(), "\"é\\\n\x1b[31m\u{9b}\u{202e}.wav");
    scratch.write(name, scratch.read("b.wav"));
    let [text, json] = ["info", "info --json"].map(|info| scratch.run(&format!("{info} {name}")));
    assert_eq!(parse(&json.stdout)[0]["path"], name);
    assert_eq!(text.text().lines().count(), 1);
    for outcome in [text, json] {
        assert!(outcome.text().contains('é'));
        assert!(!outcome.text().contains(['\x1b', '\u{9b}', '\u{202e}']), "{}", outcome.text());
    }
}

//! What is written goes by the name, or by `--type`.

use crate::support::{Scratch, Wav};

fn scratch() -> Scratch {
    Scratch::with([
        ("a.wav", &Wav::noise(44_100, 2, 22_050).encoded("s16")),
        ("float.wav", &Wav::noise(8_000, 1, 100)),
        ("wide.wav", &Wav::noise(8_000, 9, 100)),
    ])
}

#[test]
fn flac_is_exact_and_has_24_bits_for_floats() {
    let scratch = scratch();
    scratch.run("mix -o a.FLAC a.wav").assert_quiet_success();
    assert_eq!(Wav::parse(&scratch.tool("flac", "-s -d -c a.FLAC").stdout), scratch.wav("a.wav"));
    for (arguments, bits) in [("float.wav", "24\n"), ("--format s16 float.wav", "16\n")] {
        scratch.run(&format!("mix -o b.flac {arguments}")).assert_quiet_success();
        assert_eq!(scratch.tool("metaflac", "--show-bps b.flac").text(), bits);
    }
}

#[test]
fn a_pipe_takes_its_type_from_the_option() {
    let scratch = scratch();
    let script = "set -e -o pipefail
        cat a.wav | $0 mix -o - --type flac - | flac -s -d -o piped.wav - 2>/dev/null
        cat a.wav | $0 mix -o - --type opus - | opusdec --quiet - opus.wav";
    scratch.shell(script).assert_quiet_success();
    assert_eq!(scratch.wav("piped.wav"), scratch.wav("a.wav"));
    assert_eq!(
        (scratch.wav("opus.wav").rate, scratch.wav("opus.wav").frame_count()),
        (44_100, 22_050)
    );
}

#[test]
fn a_bitrate_can_be_spelt_in_several_ways() {
    let scratch = scratch();
    let [low, high, same @ ..] = ["32", "128", "128k", "128000", "128kbps"].map(|bitrate| {
        scratch.run(&format!("mix -o a.opus --bitrate {bitrate} a.wav")).assert_quiet_success();
        scratch.read("a.opus").len()
    });
    assert!(high > 3 * low && same == [high; 3], "{low} {high} {same:?}");
}

#[test]
fn a_name_that_says_nothing_gets_wav_or_the_type() {
    let scratch = scratch();
    for (name, option, start) in [
        ("take.1", "", b"RIFF"),
        ("out", "--type flac", b"fLaC"),
        ("note.ogg", "--type opus", b"OggS"),
    ] {
        scratch.run(&format!("mix -o {name} {option} a.wav")).assert_quiet_success();
        assert!(scratch.read(name).starts_with(start), "{name}");
    }
}

#[test]
fn nothing_is_written_under_a_name_or_an_option_that_does_not_suit_it() {
    let scratch = scratch();
    let names = scratch.names();
    for extension in ["raw", "au", "w64", "WebM", "svg"] {
        scratch
            .run(&format!("mix -o x.{extension} a.wav"))
            .assert_says(2, &[extension, "only WAV, FLAC and Opus"]);
    }
    for (arguments, phrase) in [
        ("x.ogg a.wav", "--type opus"),
        ("x.wav --type flac a.wav", "names WAV"),
        ("x.wav --plot x.png a.wav", "only SVG"),
        ("x.wav --plot x.opus a.wav", "only SVG"),
        ("x.flac --bitrate 96 a.wav", "lossless"),
        ("x.flac --format f32 a.wav", "only integers"),
        ("x.flac wide.wav", "up to 8 channels, not 9: set --channels"),
        ("x.opus --format s16 a.wav", "no sample format"),
        ("x.opus --bitrate 600 a.wav", "12 to 512 kbit/s, not 600: change --bitrate"),
        ("x.opus --bitrate -5 a.wav", "expected kbit/s"),
    ] {
        scratch.run(&format!("mix -o {arguments}")).assert_says(2, &[phrase]);
    }
    assert_eq!(scratch.names(), names);
}

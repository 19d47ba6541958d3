//! Errors name their subject and cause, give the right exit code, and leave the old output.

use crate::support::{Scratch, Wav};

fn scratch() -> Scratch {
    let scratch = Scratch::with([
        ("a.wav", &Wav::noise(8_000, 2, 800)),
        ("six.wav", &Wav::noise(8_000, 6, 8)),
        ("none.wav", &Wav::mono(8_000, [])),
    ]);
    scratch.write("out.wav", "old");
    scratch.write("notes.wav", "These are only words.");
    scratch.write("empty.wav", "");
    scratch
}

#[track_caller]
fn assert_all_fail(code: i32, cases: &[(&str, &[&str])]) {
    let scratch = scratch();
    let names = scratch.names();
    for (arguments, phrases) in cases {
        let outcome =
            scratch.run(&format!("mix -o out.wav {arguments}")).assert_says(code, phrases);
        assert!(outcome.stdout.is_empty() && outcome.stderr.starts_with("error: "), "{outcome:?}");
        assert_eq!((scratch.read("out.wav"), &scratch.names()), (b"old".to_vec(), &names));
    }
}

#[test]
fn values_out_of_range_are_bad_usage() {
    assert_all_fail(
        2,
        &[
            ("--gain 60.1 a.wav", &["--gain", "a.wav", "60.1", "60 dB"]),
            ("--pan -1.1 a.wav", &["--pan", "-1.1 ", "-1 to 1"]),
            ("--speed 0 a.wav", &["--speed", "0"]),
            ("--speed -8.5 a.wav", &["--speed", "-8.5", "-8 to 8"]),
            ("--loop 0 a.wav", &["--loop", "at least 1"]),
            ("--loop -2 a.wav", &["--loop", "-2"]),
            ("--fade-in -1 a.wav", &["--fade-in", "negative"]),
            ("--from -1 a.wav", &["--from", "negative"]),
            ("--from 20f --to 10f a.wav", &["--to", "20", "10"]),
            ("--highpass 0 a.wav", &["--highpass", "0 Hz"]),
            ("--lowpass -5 a.wav", &["--lowpass", "-5 Hz"]),
            ("--rate 999 a.wav", &["--rate", "999", "768000"]),
            ("--channels 65 a.wav", &["--channels", "65", "64"]),
            ("--block 0 a.wav", &["--block", "0"]),
            ("--block 99999999999 a.wav", &["--block", "99999999999"]),
            ("--limit 100 a.wav", &["--limit", "100"]),
            ("--gain 61 missing.wav", &["--gain"]),
        ],
    );
}

#[test]
fn values_that_cannot_be_read_are_bad_usage() {
    assert_all_fail(
        2,
        &[
            ("--at 1,5 a.wav", &["--at", "1,5", "250ms"]),
            ("--at 1:75 a.wav", &["--at", "below 60"]),
            ("--at 1e3 a.wav", &["--at", "1e3"]),
            ("--gain nan a.wav", &["--gain", "nan"]),
            ("--gain --after a.wav", &["--gain", "--after"]),
            ("--rate 44100.5 a.wav", &["--rate", "whole"]),
            ("--format s12 a.wav", &["--format", "s24"]),
            ("--quality good a.wav", &["--quality", "best"]),
        ],
    );
}

#[test]
fn options_in_the_wrong_place_are_bad_usage() {
    assert_all_fail(
        2,
        &[
            ("", &["FILE"]),
            ("a.wav --gain -6", &["--gain", "no file after it"]),
            ("a.wav --after", &["--after", "no file after it"]),
            ("a.wav --convolve a.wav", &["--convolve", "no file after it"]),
            ("--gain 1 --gain 2 a.wav", &["a.wav", "--gain twice"]),
            ("a.wav --at 1 --after six.wav", &["six.wav", "--at and --after"]),
            ("--plot ./out.wav a.wav", &["--plot", "out.wav"]),
            ("--plot six.wav a.wav", &["--plot", "six.wav", ".svg"]),
        ],
    );
    scratch().run("mix a.wav").assert_says(2, &["--output"]);
    scratch().run("mix -o out.MP3 a.wav").assert_says(2, &["out.MP3", "only WAV"]);
}

#[test]
fn files_that_cannot_be_used_are_failures() {
    assert_all_fail(
        1,
        &[
            ("a.wav --at 1:00:00 missing.wav", &["missing.wav", "No such file"]),
            ("a.wav notes.wav", &["notes.wav"]),
            ("empty.wav", &["empty.wav", "empty"]),
            ("/", &["/", "directory"]),
            ("-", &["standard input", "empty"]),
            ("--convolve missing.wav a.wav", &["missing.wav", "No such file"]),
            ("--convolve none.wav a.wav", &["--convolve", "a.wav", "no frames"]),
            ("--convolve six.wav a.wav", &["--convolve", "6 channels", "2"]),
            ("--from 1 a.wav", &["--from", "a.wav", "8000", "800"]),
            ("--highpass 4k a.wav", &["--highpass", "a.wav", "4000 Hz"]),
            ("--lowpass 5k a.wav", &["--lowpass", "5000 Hz", "4000 Hz"]),
            ("--plot nowhere/plot.svg a.wav", &["nowhere/plot.svg", "No such file"]),
        ],
    );
    scratch().run("mix -o nowhere/out.wav a.wav").assert_says(1, &["nowhere/out.wav", "No such"]);
}

#[test]
fn absurd_lengths_are_refused() {
    assert_all_fail(
        1,
        &[
            ("--at 999999999999999999 a.wav", &["a.wav", "100 hours"]),
            ("--at -999999999999999999 a.wav", &["a.wav", "100 hours"]),
            ("--loop 18446744073709551615 a.wav", &["a.wav", "100 hours"]),
            ("--speed 0.000000000000000001 a.wav", &["a.wav", "100 hours"]),
        ],
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_write_that_fails_leaves_the_old_output() {
    let scratch = scratch();
    let names = scratch.names();
    let script = "trap '' XFSZ; ulimit -f 64; $0 mix -o out.wav --loop 99 --plot plot.svg a.wav";
    scratch.shell(script).assert_says(1, &["out.wav", "too large"]);
    assert_eq!((scratch.read("out.wav"), scratch.names()), (b"old".to_vec(), names));
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_the_old_output_and_no_temporary_file() {
    use std::io::Write;
    use std::process::Stdio;
    use std::time::{Duration, Instant};

    use crate::support::Outcome;

    let scratch = scratch();
    let names = scratch.names();
    let slow = "mix -o out.wav --plot plot.svg --block 1 --rate 11025 --loop 99999 a.wav";
    for (signal, arguments) in [("INT", slow), ("TERM", slow), ("INT", "mix -o out.wav -")] {
        let mut child = scratch.command(arguments).stdin(Stdio::piped()).spawn().unwrap();
        // Standard input stalls, with its audio unfinished.
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(&scratch.read("a.wav")[..5_000]).unwrap();
        let deadline = Instant::now() + Duration::from_secs(60);
        while scratch.names() == names && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(2));
        }
        scratch.shell(&format!("kill -{signal} {}", child.id())).assert_quiet_success();
        Outcome::from(child.wait_with_output().unwrap()).assert_says(1, &["interrupted"]);
        assert_eq!((scratch.read("out.wav"), &scratch.names()), (b"old".to_vec(), &names));
    }
}

#[test]
fn a_name_cannot_command_the_terminal() {
    for arguments in ["info \x1b[2J\u{9b}.wav", "mix -o o.wav \x1b[2J\n.wav", "info --\x07\u{9b}"] {
        let outcome = scratch().run(arguments);
        assert!(outcome.stderr.contains("\\u{"), "{outcome:?}");
        assert!(!outcome.stderr.contains(['\x1b', '\x07', '\u{9b}']), "{outcome:?}");
    }
}

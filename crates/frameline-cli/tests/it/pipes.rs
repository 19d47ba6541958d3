//! Standard input and output, named pipes and device files.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::support::{Outcome, Scratch, Wav};

/// A WAV file as a program writes it to a pipe, not knowing its length.
fn streamed(wav: &Wav) -> Vec<u8> {
    let mut bytes = wav.bytes();
    let data = bytes.windows(4).position(|id| id == b"data").unwrap();
    bytes[4..8].fill(0xFF);
    bytes[data + 4..data + 8].fill(0xFF);
    bytes
}

#[test]
fn standard_input_gives_the_same_mix_as_a_file() {
    let wav = Wav::noise(44_100, 2, 70_001).encoded("s16");
    let scratch = Scratch::with([("in.wav", &wav), ("b.wav", &Wav::noise(8_000, 1, 50))]);
    for clips in [
        "IN",
        "--rate 48000 --at -0.3f --gain -3 --lowpass 2k --convolve b.wav IN --at 3 b.wav",
        "--speed -1 --loop 2 --from 1 --fade-out 0.1 IN",
        "IN --after b.wav",
        "IN --at 1 IN",
        "--gain -40 --convolve IN b.wav",
    ] {
        let expected = scratch.mix(&clips.replace("IN", "in.wav"));
        for bytes in [wav.bytes(), streamed(&wav)] {
            let arguments = format!("mix -o piped.wav {}", clips.replace("IN", "-"));
            scratch.pipe(&bytes, &arguments).assert_quiet_success();
            assert!(scratch.wav("piped.wav") == expected, "{clips}");
        }
    }
}

#[test]
fn a_pipe_that_is_mixed_as_it_arrives_has_its_gaps_and_warnings() {
    let bytes = Wav::noise(8_000, 1, 5_000).encoded("s16").bytes();
    let (scratch, cut) = (Scratch::with([("b.wav", &Wav::mono(8_000, [0.5]))]), &bytes[..9_001]);
    scratch.write("cut.wav", cut);
    let options = "--format s16 --at 1 b.wav --at 10f --gain -1";
    scratch.run(&format!("mix -o out.wav {options} cut.wav")).assert_says(0, &["truncated"]);
    let outcome = scratch.pipe(cut, &format!("mix -o piped.wav {options} -"));
    outcome.assert_says(0, &["standard input", "truncated"]);
    assert!(scratch.wav("piped.wav") == scratch.wav("out.wav"));
}

#[test]
fn a_pipe_can_be_compressed_and_can_be_plotted() {
    let wav = Wav::noise(8_000, 2, 5_000).encoded("s16");
    let scratch = Scratch::with([("in.wav", &wav)]);
    scratch.tool("sox", "in.wav in.flac");
    for (name, options) in [("in.flac", ""), ("in.wav", "--plot plot.svg")] {
        let arguments = format!("mix -o out.wav {options} -");
        scratch.pipe(&scratch.read(name), &arguments).assert_quiet_success();
        assert!(scratch.wav("out.wav") == wav, "{name}");
    }
    assert!(String::from_utf8(scratch.read("plot.svg")).unwrap().contains("0.000 s to 0.625 s"));
}

#[test]
fn standard_output_carries_the_wav_and_nothing_else() {
    let scratch = Scratch::with([("in.wav", &Wav::noise(8_000, 2, 999).encoded("s24"))]);
    let outcome = scratch.run("mix -o - --gain 20 in.wav").assert_says(0, &["clipped"]);
    scratch.run("mix -o out.wav --gain 20 in.wav").assert_says(0, &["clipped"]);
    scratch.write("piped.wav", outcome.stdout);
    scratch.tool("sox", "piped.wav by-sox.wav");
    assert_eq!(scratch.wav("by-sox.wav"), scratch.wav("out.wav"));
}

#[test]
fn an_endless_pipe_is_converted_as_it_comes() {
    let scratch = Scratch::new();
    let mut child = scratch.command("mix -o - --rate 16k -").stdin(Stdio::piped()).spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let writer = std::thread::spawn(move || {
        stdin.write_all(&streamed(&Wav::mono(8_000, [0.0; 4_000]))).unwrap();
        // Far more than any buffer between here and there holds.
        (0..4_096).all(|_| stdin.write_all(&[0; 16_384]).is_ok())
    });
    stdout.read_exact(&mut vec![0; 500_000]).unwrap();
    drop(stdout);
    assert!(!writer.join().unwrap(), "all the input was read before any output");
    Outcome::from(child.wait_with_output().unwrap()).assert_quiet_success();
}

#[test]
fn a_compressed_pipe_is_converted_before_it_ends_and_as_its_file_is() {
    let scratch = Scratch::with([("in.wav", &Wav::noise(48_000, 2, 200_000).encoded("s16"))]);
    for name in ["a.mp3", "a.aac", "a.flac", "a.ogg", "a.webm"] {
        scratch.tool("ffmpeg", &format!("-v error -i in.wav {name}"));
        let command = scratch.command("mix -o - --format f32 -").stdin(Stdio::piped()).spawn();
        let (mut child, bytes) = (command.unwrap(), scratch.read(name));
        let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        let (go_on, may_end) = std::sync::mpsc::channel();
        let writer = std::thread::spawn(move || {
            stdin.write_all(&bytes).unwrap();
            may_end.recv_timeout(std::time::Duration::from_secs(60))
        });
        let mut output = vec![0; 200_000];
        stdout.read_exact(&mut output).unwrap();
        go_on.send(()).expect("there was no output until the input had ended");
        stdout.read_to_end(&mut output).unwrap();
        writer.join().unwrap().unwrap();
        Outcome::from(child.wait_with_output().unwrap()).assert_quiet_success();
        scratch.write("streamed.wav", output);
        assert!(
            scratch.mix("streamed.wav") == scratch.mix(&format!("--format f32 {name}")),
            "{name}"
        );
    }
}

#[cfg(unix)]
#[test]
fn named_pipes_and_device_files_are_used_directly() {
    let wav = Wav::noise(8_000, 1, 500).encoded("s16");
    let scratch = Scratch::with([("in.wav", &wav)]);
    let script = "mkfifo pipe; $0 mix -o out.wav --speed -1 pipe &
        $0 mix -o pipe --speed -1 <(cat in.wav) && wait && test -p pipe";
    scratch.shell(script).assert_quiet_success();
    assert_eq!(scratch.wav("out.wav"), wav);
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let scratch = Scratch::with([("a.wav", &Wav::noise(8_000, 1, 8_000))]);
    for arguments in [
        "mix -o - --loop 99999 a.wav",
        "mix -o out.wav --plot - a.wav",
        "info a.wav",
        "info --json a.wav",
        "completions bash",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = scratch.command(arguments).stdout(writer).output().unwrap();
        Outcome::from(output).assert_quiet_success();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_progress_bar_is_drawn_only_on_a_terminal() {
    let scratch = Scratch::with([("a.wav", &Wav::noise(8_000, 1, 8_000))]);
    // The reader holds the render up for long enough that a bar is due.
    let mix = "$0 mix -o - --loop 300 a.wav | (head -c 1 >first; sleep 0.5; cat >out.wav)";
    scratch.shell(mix).assert_quiet_success();
    let on_terminal = scratch.shell(&format!("TERM=xterm script -qec \"{mix}\" typescript"));
    assert!(on_terminal.text().contains(" of 5:00, "), "{}", on_terminal.text());
    assert!(on_terminal.text().contains(" left"), "{}", on_terminal.text());
}

//! A music player for the terminal: `cargo run --example play_a_playlist -- FILES`.

use std::error::Error;
use std::thread;
use std::time::Duration;

use console::{Key, Term};
use frameline::{Engine, Playlist, PlaylistEvent, Ramp, ReplayGainMode, Seconds};

const KEYS: &str = "space: pause   n, p: next, previous   arrows: seek   +, -: tempo   q: quit";

fn main() -> Result<(), Box<dyn Error>> {
    let terminal = Term::stdout();
    if !terminal.is_term() || std::env::args_os().len() < 2 {
        return Err("run this in a terminal, with the files to play".into());
    }
    let engine = Engine::open()?;
    let playlist = engine.add_playlist()?;
    playlist.set_replay_gain(ReplayGainMode::Album)?;
    for path in std::env::args_os().skip(1) {
        playlist.append(path)?;
    }
    println!("{KEYS}");
    let shown = playlist.clone();
    thread::spawn(move || show(&shown, &Term::stdout()));

    let mut tempo: f64 = 1.0;
    loop {
        match terminal.read_key()? {
            Key::Char('q') => break,
            Key::Char(' ') if playlist.is_paused() => playlist.resume()?,
            Key::Char(' ') => playlist.pause()?,
            Key::Char('n') => playlist.skip()?,
            Key::Char('p') => playlist.go_back()?,
            Key::Char(sign @ ('+' | '-')) => {
                tempo = (tempo + if sign == '+' { 0.125 } else { -0.125 }).clamp(0.25, 4.0);
                playlist.set_tempo(tempo)?;
                println!("\rtempo {tempo:<8}");
            }
            key @ (Key::ArrowLeft | Key::ArrowRight) => {
                let step = Seconds::from(if key == Key::ArrowRight { 10 } else { -10 });
                if let Some(track) = playlist.current() {
                    playlist.seek((track.position + step).max(Seconds::ZERO))?;
                }
            }
            _ => {}
        }
    }
    println!();
    Ok(engine.stop(Ramp::default())?)
}

/// Prints each event on a line of its own, and the position below them.
fn show(playlist: &Playlist, terminal: &Term) -> std::io::Result<()> {
    loop {
        terminal.clear_line()?;
        while let Some(event) = playlist.next_event() {
            // Printed with `{:?}`, a file's name cannot send commands to the terminal.
            match event {
                PlaylistEvent::Started(id) => {
                    println!("{:?}", playlist.path(id).unwrap_or_default());
                }
                PlaylistEvent::Failed(_, error) => println!("skipped: {:?}", error.to_string()),
                PlaylistEvent::Finished => println!("That was the last track."),
                _ => {}
            }
        }
        if let Some(track) = playlist.current() {
            let seconds = track.position.to_f64() as u64;
            terminal.write_str(&format!("{}:{:02} ", seconds / 60, seconds % 60))?;
        }
        thread::sleep(Duration::from_millis(100));
    }
}

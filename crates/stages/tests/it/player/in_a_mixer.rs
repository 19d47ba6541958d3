//! What a player does only when a mixer drives it.

use sample_resource::PlanarResource;
use stages::mixer::{Change, Mixer, SourceOptions, When};
use stages::player::{Loops, Player, PlayerSettings};
use stream_core::test_kit::signal::{Tone, decibels, rms};
use stream_core::{Format, MixJobContext, ReadableStream};
use timeline_core::Seconds;

use super::{RATE, interleaved, job, planar, render};

fn mixer() -> Mixer {
    Mixer::new(Format::mono(48_000).unwrap())
}

#[test]
fn a_negative_speed_plays_the_whole_play_order_backwards() {
    let mut rng = fastrand::Rng::with_seed(11);
    for _ in 0..60 {
        let (lap, lap_count) = [(1, 900), (37, 40), (1_300, 3)][rng.usize(..3)];
        let settings = PlayerSettings::new()
            .region(20..1_900)
            .loop_region(300..300 + lap)
            .loops(Loops::Times(lap_count))
            .reversed(rng.bool())
            .fade_in(rng.i64(0..500))
            .fade_out(rng.i64(0..3_000));
        let kind = [planar, interleaved][rng.usize(..2)];
        let player = || {
            let mut player = Player::new(kind(0..2_000), &settings).unwrap();
            player.append(kind(0..0)).unwrap();
            player.append(kind(3_000..4_500)).unwrap();
            player
        };
        let last = player().frame_count().unwrap() as i64 - 1;
        let mut expected = render(player(), -10..last + 1);
        expected.reverse();

        let mut mixer = mixer();
        let source = mixer.add(player(), SourceOptions::new().speed(-1.0)).unwrap();
        mixer.change(&source, When::Now, Change::Seek(Seconds::from_frames(last, 48_000))).unwrap();
        let (mut stream, mut ctx) = (ReadableStream::new(mixer), MixJobContext::new());
        let mut heard = Vec::new();
        while heard.len() < expected.len() {
            let at = heard.len() as i64;
            heard.extend(job(&mut stream, &mut ctx, at..at + rng.i64(1..700)));
        }
        // The seek fades in over 5 ms.
        assert!(heard[240..expected.len()] == expected[240..], "{settings:?}");
    }
}

#[test]
fn a_loop_that_is_pitched_up_does_not_alias() {
    // 48 frames hold whole cycles of each tone. At this speed only the first is below 24 kHz.
    for (frequency, allowed_db) in [(9_000.0, -0.01..0.01), (17_000.0, -300.0..-130.0)] {
        let samples = Tone::new(frequency, RATE).samples(48);
        let level = rms(&samples);
        let resource = PlanarResource::new(vec![samples], RATE).unwrap();
        let player = Player::new(resource, &PlayerSettings::new().loops(Loops::Forever));
        let mut mixer = mixer();
        mixer.add(player.unwrap(), SourceOptions::new().speed(1.7)).unwrap();
        let heard_db = decibels(rms(&render(mixer, 0..10_600)[1_000..]) / level);
        assert!(allowed_db.contains(&heard_db), "{frequency} Hz: {heard_db} dB");
    }
}

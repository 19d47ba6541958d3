//! Random scripts of commands.

use fastrand::Rng;
use stages::gain::Ramp;
use stages::mixer::Capacity;
use stages::player::Loops;
use stages::resampler::Quality;
use stream_core::Decibels;
use stream_core::test_kit::ScriptedProducer;

use super::*;

const LENGTH: i64 = 12_000;

fn random_time(rng: &mut Rng, range: Range<i64>) -> Seconds {
    let quarters = if rng.bool() { 0 } else { rng.i64(0..4) };
    at(Rational::new(4 * rng.i64(range) + quarters, 4).unwrap())
}

fn random_change(rng: &mut Rng, is_player: bool) -> Change {
    let length = if rng.bool() { Seconds::ZERO } else { random_time(rng, 0..1_500) };
    let ramp = [Ramp::linear, Ramp::decibels, Ramp::equal_power][rng.usize(..3)](length);
    let speeds = [1.0, 0.0, 0.8, 1.25, 3.0, -1.0, -0.5];
    match rng.u32(..20) {
        0..3 => Change::Gain(Decibels(rng.f32() * -30.0), ramp),
        3..5 => Change::Mute(rng.bool()),
        5..7 => Change::Pan(rng.f32() * 2.0 - 1.0, length),
        7..11 => Change::Speed(speeds[rng.usize(..if is_player { 7 } else { 5 })].into(), length),
        11 => Change::Start,
        12..14 => Change::Pause,
        14..16 => Change::Resume,
        16..19 => Change::Seek(random_time(rng, -100..9_000)),
        _ => Change::Stop(ramp),
    }
}

/// Plays the script that `seed` stands for, under the guard allocator.
fn play(seed: u64, block: usize, packet_frame_count: usize) -> Vec<Vec<u32>> {
    let mut rng = Rng::with_seed(seed);
    let (mixer, mut remote) = Mixer::with_remote(stereo(), Capacity::new().sources(4).commands(48));
    for _ in 0..4 {
        let rate = [RATE, RATE, 44_100, 96_000][rng.usize(..4)];
        let samples: Vec<f32> = (0..rng.usize(1..60_000)).map(|_| rng.f32() - 0.5).collect();
        let mut packets = ScriptedProducer::new(Format::mono(rate).unwrap());
        for (index, packet) in samples.chunks(packet_frame_count).enumerate() {
            packets = packets.packet((index * packet_frame_count) as i64, &[packet]);
        }
        let is_player = rng.bool();
        let source: ReadableStream =
            if is_player { player(rate, &[samples]).into() } else { packets.into() };
        let quality = [Quality::SampleAndHold, Quality::Fast, Quality::High][rng.usize(..3)];
        let options = SourceOptions::new().quality(quality);
        let options = match rng.u32(..4) {
            0 => options,
            1 => options.paused(),
            _ => options.start_at(random_time(&mut rng, -500..3_000)),
        };
        let source = remote.add(source, options).unwrap();
        for _ in 0..12 {
            let time = random_time(&mut rng, 0..LENGTH);
            remote.change(&source, time, random_change(&mut rng, is_player)).unwrap();
        }
    }
    let mut rig = Rig { block, ..Rig::around(mixer) };
    let mut output = AudioBuffer::new(2, LENGTH as usize);
    assert_no_alloc::assert_no_alloc(|| rig.render_into(&mut output));
    assert_eq!(assert_no_alloc::violation_count(), 0);
    assert_eq!(rig.ctx.metrics().failed_source_count, 0, "seed {seed}");
    output.slice(..).channels().map(|it| it.iter().map(|it| it.to_bits()).collect()).collect()
}

#[test]
fn neither_blocks_nor_packets_change_a_bit() {
    let mut sounding_count = 0;
    for seed in 0..60 {
        let expected = play(seed, 4_096, 60_000);
        sounding_count += expected[0].iter().filter(|&&bits| bits != 0).count();
        for (block, packet_frame_count) in [(1, 1_000), (127, 33)] {
            let actual = play(seed, block, packet_frame_count);
            let differs =
                |frame: &usize| (0..2).any(|it| actual[it][*frame] != expected[it][*frame]);
            assert_eq!((0..LENGTH as usize).find(differs), None, "seed {seed}, block {block}");
        }
    }
    assert!(sounding_count > 30 * LENGTH as usize);
}

#[test]
fn audio_read_in_place_gives_the_bits_of_audio_that_is_copied() {
    let mut rng = Rng::with_seed(1);
    let lap: Vec<f32> = (0..1_500).map(|_| rng.f32() - 0.5).collect();
    let render = |source: ReadableStream, block| {
        let (rig, source) = Rig::playing(source, SourceOptions::new().speed(0.9));
        let mut rig = Rig { block, ..rig };
        // Each rise in speed needs history from before the frames that were last looked at.
        for (frame, speed) in [(1_700, 3.9), (2_000, 0.7), (3_000, 8.0), (3_400, 1.0), (6_000, 2.5)]
        {
            rig.change(&source, frame, Change::Speed(speed.into(), Seconds::ZERO));
        }
        rig.render(8_000)
    };
    let copied = render(ScriptedProducer::new(mono()).packet(0, &[lap.repeat(9)]).into(), 500);
    for block in [1, 127, 4_096] {
        let resource = PlanarResource::new(vec![lap.clone()], f64::from(RATE)).unwrap();
        let player = Player::new(resource, &PlayerSettings::new().loops(Loops::Times(9))).unwrap();
        assert!(render(player.into(), block) == copied, "block {block}");
    }
}

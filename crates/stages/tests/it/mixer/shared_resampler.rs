//! Many voices of one rate, which the mixer resamples together, and many that it cannot.

use fastrand::Rng;
use stages::gain::Ramp;
use stages::mixer::Capacity;
use stages::resampler::Quality;
use stages::simd::VectorLevel;
use stream_core::Decibels;
use stream_core::test_kit::signal::{SineFit, decibels};

use super::*;

const LENGTH: usize = 9_000;

/// Renders those of 24 voices, with random starts and commands, whose numbers are `chosen`.
fn render_voices(rate: u32, chosen: Range<u64>, block: usize) -> Vec<Vec<f32>> {
    let (mixer, mut remote) = Mixer::with_remote(stereo(), Capacity::new());
    for seed in chosen {
        let mut rng = Rng::with_seed(seed);
        let frame_count = rng.usize(3_000..12_000);
        let noise = |_| (0..frame_count).map(|_| rng.f32() - 0.5).collect();
        let channels: Vec<_> = (0..1 + seed % 2).map(noise).collect();
        let mut time = |frames: Range<i64>| {
            at(Rational::new(1_000 * rng.i64(frames) + rng.i64(0..1_000), 1_000).unwrap())
        };
        let options = SourceOptions::new().start_at(time(-1_000..1_500)).pan(seed as f32 / 24.0);
        let source = remote.add(player(rate, &channels), options).unwrap();
        let change = match seed % 8 {
            0 => Change::Gain(Decibels(-6.0), Ramp::STEP),
            1 => Change::Gain(Decibels(-6.0), Ramp::linear(at(700))),
            2 => Change::Seek(at(100)),
            3 => Change::Speed(1.5.into(), Seconds::ZERO),
            4 => Change::Pause,
            5 => Change::Mute(true),
            _ => continue,
        };
        remote.change(&source, time(2_000..6_000), change).unwrap();
    }
    let mut rig = Rig { block, ..Rig::around(mixer) };
    let mut output = AudioBuffer::new(2, LENGTH);
    assert_no_alloc::assert_no_alloc(|| rig.render_into(&mut output));
    assert_eq!(assert_no_alloc::violation_count(), 0);
    output.slice(..).channels().map(<[f32]>::to_vec).collect()
}

#[test]
fn a_crowd_is_the_sum_of_its_voices_whatever_the_blocks() {
    for rate in [44_100, 22_050, 8_000, 50_000] {
        let crowd = render_voices(rate, 0..24, 4_096);
        for block in [1, 127] {
            assert!(crowd == render_voices(rate, 0..24, block), "{rate} Hz, block {block}");
        }
        let alone: Vec<_> = (0..24).map(|seed| render_voices(rate, seed..seed + 1, 999)).collect();
        for (channel, crowd) in crowd.iter().enumerate() {
            let sum = |frame: usize| alone.iter().map(|it| it[channel][frame]).sum::<f32>();
            // The noise fills the band up to Nyquist, where a pool's response differs the most.
            assert_follows(crowd, 0..LENGTH, 2e-5, |frame| sum(frame as usize).into());
            assert!((0..LENGTH).any(|frame| crowd[frame] != sum(frame)), "{rate} Hz has no pool");
        }
    }
}

/// A tone in one voice among silent ones.
fn fit_in_a_crowd(from: u32, to: u32, frequency: f64, options: SourceOptions) -> SineFit {
    let mut rig = Rig::new(Format::mono(to).unwrap());
    rig.mixer().add(tone(frequency, from, 9_000), options).unwrap();
    for _ in 0..8 {
        rig.mixer().add(player(from, &[vec![0.0; 9_000]]), SourceOptions::new()).unwrap();
    }
    SineFit::new(&rig.render(4_096)[2_048..], frequency, to.into())
}

#[test]
fn a_crowd_keeps_the_quality_and_the_place_of_each_voice() {
    let mut rng = Rng::with_seed(1);
    for (level, (from, to)) in VectorLevel::available()
        .flat_map(|level| [(level, (44_100, 48_000)), (level, (48_000, 44_100))])
    {
        for frequency in [20.0, 997.0, 9_973.0, 15_001.0, 19_003.0, 20_000.0] {
            let delay = Rational::new(rng.i64(0..1_000), 1_000).unwrap();
            let options = SourceOptions::new().start_at(Seconds::from_frames(delay, to));
            let fit = level.run(|| fit_in_a_crowd(from, to, frequency, options)).unwrap();
            let case = format!("{level}, {from} to {to} Hz, {frequency} Hz");
            assert!(fit.sinad_db() >= 132.0, "{case}: {} dB", fit.sinad_db());
            assert!(decibels(fit.amplitude() / 0.9).abs() <= 0.01, "{case}");
            let period = f64::from(to) / frequency;
            let error = (fit.delay() + 2_048.0 - delay.to_f64() + period / 2.0).rem_euclid(period);
            assert!((error - period / 2.0).abs() < 1e-3, "{case}: {error}");
        }
    }
}

#[test]
fn pitched_voices_keep_their_quality() {
    for (quality, sinad, flat_band, deviation) in
        [(Quality::Fast, 75.0, 16_000.0, 0.1), (Quality::High, 125.0, 20_000.0, 0.01)]
    {
        for rate in [44_100, 48_000] {
            for speed in [0.800_13_f64, 0.97, 1.000_7, 1.08, 1.131_7, 1.18, 1.2, 1.5] {
                // The band ends where either the tone or what is heard of it reaches its edge.
                let scale = speed.max(1.0);
                for top in [20.0, 997.0, 7_001.0, 11_003.0, 14_503.0, 16_000.0, 18_001.0, 20_000.0]
                {
                    let options = SourceOptions::new().speed(speed).quality(quality);
                    let (mut rig, _) = Rig::playing(tone(top / scale, rate, 6_000), options);
                    let fit =
                        SineFit::new(&rig.render(3_000)[952..], top / scale * speed, RATE.into());
                    let case = format!("{quality:?}, {top} Hz at {rate} Hz and speed {speed}");
                    assert!(fit.sinad_db() >= sinad, "{case}: {} dB", fit.sinad_db());
                    let gain = decibels(fit.amplitude() / 0.9);
                    assert!(top > flat_band || gain.abs() <= deviation, "{case}: {gain} dB");
                }
            }
        }
    }
}

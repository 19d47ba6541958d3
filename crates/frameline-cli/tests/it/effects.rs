//! Filters, convolution and the limiter, against their formulas.

use std::f64::consts::FRAC_1_SQRT_2;

use stream_core::test_kit::signal::{SineFit, peak};

use crate::support::{Scratch, Wav, assert_close};

/// The sine of `frequency` in the middle half of a mix.
fn fit(mix: &Wav, frequency: f64) -> SineFit {
    let first = mix.frame_count() / 4;
    let middle = &mix.samples()[first..3 * first];
    SineFit::at_frames(middle, frequency, mix.rate.into(), |index| (first + index) as f64)
}

fn impulse(frame_count: usize, frame: usize, level: f32) -> Vec<f32> {
    (0..frame_count).map(|index| if index == frame { level } else { 0.0 }).collect()
}

#[test]
fn filters_are_second_order_butterworth() {
    let scratch = Scratch::with([("noise.wav", &Wav::noise(48_000, 1, 5_000))]);
    for filter in ["highpass 300", "lowpass 4.5k"] {
        scratch.tool("sox", &format!("noise.wav sox.wav {filter}"));
        let mix = scratch.mix(&format!("--{filter} noise.wav"));
        assert_close(mix.samples(), scratch.wav("sox.wav").samples(), 1e-5);
    }
}

#[test]
fn a_cutoff_is_the_frequency_heard_at_any_speed_and_rate() {
    let scratch = Scratch::with([("tone.wav", &Wav::tone(22_050, 500.0, 22_050))]);
    for (speed, heard) in [(1.0, 500.0), (3.0, 1_500.0), (-0.5, 250.0)] {
        for filter in ["highpass", "lowpass"] {
            let mix =
                scratch.mix(&format!("--rate 32k --speed {speed} --{filter} {heard} tone.wav"));
            let gain = fit(&mix, heard).amplitude() / 0.5;
            assert!((gain - FRAC_1_SQRT_2).abs() < 1e-3, "{filter} at speed {speed}: {gain}");
        }
    }
}

#[test]
fn a_lowpass_above_all_that_a_clip_holds_changes_nothing() {
    let scratch = Scratch::with([("low.wav", &Wav::noise(8_000, 1, 500))]);
    assert_eq!(scratch.mix("--rate 48k --lowpass 10k low.wav"), scratch.mix("--rate 48k low.wav"));
}

#[test]
fn convolution_is_not_normalised_and_grows_the_clip_by_the_response_less_one_frame() {
    let (dry, response) = (Wav::noise(48_000, 1, 700), Wav::noise(48_000, 1, 1_500));
    let scratch = Scratch::with([("dry.wav", &dry), ("room.wav", &response)]);
    let mut wet = vec![0.0; 700 + 1_500 - 1];
    for (i, &x) in dry.samples().iter().enumerate() {
        for (j, &h) in response.samples().iter().enumerate() {
            wet[i + j] += f64::from(x) * f64::from(h) / 10.0;
        }
    }
    let wet: Vec<_> = wet.into_iter().map(|sample| sample as f32).collect();
    let mix = scratch.mix("--gain -20 --convolve room.wav dry.wav --after dry.wav");
    assert_close(mix.samples(), &[&wet, dry.samples()].concat(), 1e-6);

    // What is cut before 0 has still excited the room.
    let mix = scratch.mix("--at -900f --gain -20 --convolve room.wav dry.wav");
    assert_close(mix.samples(), &wet[900..], 1e-6);
}

#[test]
fn a_response_keeps_its_level_and_delay_at_any_speed_and_rate() {
    let scratch = Scratch::with([("tone.wav", &Wav::tone(44_100, 100.0, 22_050))]);
    for (rate, speed, delay) in
        [(8_000, 1.0, 0), (96_000, 1.0, 0), (44_100, 2.0, 44), (48_000, 0.7, 60)]
    {
        scratch.write("echo.wav", Wav::mono(rate, impulse(delay + 1, delay, 0.5)).bytes());
        let mix = scratch.mix(&format!("--rate 48k --speed {speed} --convolve echo.wav tone.wav"));
        let (fit, delay) = (fit(&mix, 100.0 * speed), delay as f64 * 48e3 / f64::from(rate));
        assert!((fit.amplitude() - 0.25).abs() < 1e-4, "{rate} Hz, speed {speed}: {fit:?}");
        assert!((fit.delay() - delay).abs() < 1e-2, "{rate} Hz, speed {speed}: {fit:?}");
        assert_eq!(mix.frame_count(), (24_000.0 / speed + delay).ceil() as usize);
    }
}

#[test]
fn a_stereo_response_makes_a_mono_clip_stereo_and_a_mono_one_serves_each_channel() {
    let scratch = Scratch::with([
        ("mono.wav", &Wav::mono(8_000, [0.5])),
        ("stereo.wav", &Wav::new(8_000, [impulse(2, 0, 0.5), impulse(2, 1, 1.0)])),
    ]);
    for arguments in ["--convolve stereo.wav mono.wav", "--convolve mono.wav stereo.wav"] {
        assert_close(&scratch.mix(arguments).channels.concat(), &[0.25, 0.0, 0.0, 0.5], 1e-6);
    }
}

#[test]
fn the_limiter_holds_its_ceiling_and_adds_no_delay_or_length() {
    let quiet = Wav::noise(48_000, 1, 6_000);
    let scratch = Scratch::with([("quiet.wav", &quiet)]);
    assert!(scratch.mix("--limit -1 quiet.wav") == quiet);

    let mix = scratch.mix("--limit -6 quiet.wav --after --gain 24 quiet.wav");
    assert_eq!(mix.frame_count(), 12_000);
    assert_eq!(mix.samples()[..3_000], quiet.samples()[..3_000]);
    assert!((0.45..=0.501_188).contains(&peak(mix.samples())), "{}", peak(mix.samples()));
}

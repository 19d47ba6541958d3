//! The main job on recorded voices, from Debian's `alsa-utils`, against SoX.

use stream_core::test_kit::signal::{decibels, rms};

use crate::support::Scratch;

/// Each voice, the rate that SoX converts it to, its start in seconds and its gain in dB.
const VOICES: [(&str, u32, f64, f64); 6] = [
    ("Front_Left", 48_000, 0.0, -3.0),
    ("Front_Center", 44_100, 0.25, -6.0),
    ("Front_Right", 96_000, 0.5, -4.5),
    ("Rear_Left", 22_050, 1.125, 0.0),
    ("Rear_Right", 32_000, 1.5, -9.0),
    ("Side_Left", 44_100, 2.01, -2.0),
];

#[test]
fn recorded_voices_at_many_rates_agree_with_the_mix_that_sox_makes() {
    let scratch = Scratch::new();
    let (mut ours, mut theirs) = ("--rate 48000".to_owned(), "-m".to_owned());
    for (voice, rate, start, gain) in VOICES {
        // Two good resamplers differ only above their passbands, so the voices end below those.
        // SoX cuts off what rings outside a file, so they also begin and end in silence.
        let (source, top) =
            (format!("/usr/share/sounds/alsa/{voice}.wav"), rate.min(48_000) * 2 / 5);
        scratch.tool(
            "sox",
            &format!("{source} -e float {voice}.wav pad 0.05 0.05 sinc -{top} rate -v {rate}"),
        );
        let place = format!("rate -v 48000 gain {gain} pad {start}");
        scratch.tool("sox", &format!("{voice}.wav placed-{voice}.wav {place}"));
        ours += &format!(" --at {start} --gain {gain} {voice}.wav");
        theirs += &format!(" -v 1 placed-{voice}.wav");
    }
    scratch.tool("sox", &format!("{theirs} sox.wav"));
    let (ours, theirs) = (scratch.mix(&ours), scratch.wav("sox.wav"));
    // SoX rounds a length to the nearest frame, and we round it up.
    assert!((0..=1).contains(&(ours.frame_count() - theirs.frame_count())));
    let residual: Vec<_> =
        ours.samples().iter().zip(theirs.samples()).map(|(a, b)| a - b).collect();
    let level = decibels(rms(&residual) / rms(theirs.samples()));
    println!("the residual is {level:.1} dB against the mix");
    assert!(level < -100.0, "{level} dB");
}

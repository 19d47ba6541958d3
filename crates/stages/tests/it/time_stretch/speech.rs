//! Recorded speech: the eight voices that come with ALSA's tools.

use stages::time_stretch::StretchMode::{Music, Speech};

use super::{energy, stretched};

const NAMES: [&str; 8] = [
    "Front_Center",
    "Front_Left",
    "Front_Right",
    "Rear_Center",
    "Rear_Left",
    "Rear_Right",
    "Side_Left",
    "Side_Right",
];
/// 20 ms.
const WINDOW: usize = 960;

/// They are mono, 16-bit and at 48 kHz.
fn recordings() -> Vec<f32> {
    let read = |name| {
        let bytes = std::fs::read(format!("/usr/share/sounds/alsa/{name}.wav")).unwrap();
        assert_eq!((&bytes[22..28], &bytes[36..40]), (&[1, 0, 0x80, 0xBB, 0, 0][..], &b"data"[..]));
        let samples = bytes[44..].as_chunks().0.iter();
        samples.map(|&it| f32::from(i16::from_le_bytes(it)) / 32_768.0).collect::<Vec<_>>()
    };
    NAMES.into_iter().flat_map(read).collect()
}

fn product(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>().into()
}

/// The lag, from 120 to 300 Hz, at which the audio around `centre` repeats best, and how well.
fn period(samples: &[f32], centre: usize) -> (usize, f64) {
    let score = |lag: usize| {
        let first = centre - (WINDOW + lag) / 2;
        let (a, b) = (&samples[first..][..WINDOW], &samples[first + lag..][..WINDOW]);
        (lag, product(a, b) / (product(a, a) * product(b, b)).sqrt().max(1e-9))
    };
    (160..400).map(score).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// How alike the waveform of two periods at `centre` is to the nearest match in the `original`. A
/// phasey voice has the right harmonics in other phases. The first difference gives the formants a say.
fn likeness(samples: &[f32], centre: usize, original: &[f32], place: usize) -> f64 {
    let steps = |samples: &[f32]| samples.windows(2).map(|it| it[1] - it[0]).collect::<Vec<_>>();
    let (part, around) =
        (steps(&samples[centre - 240..][..481]), steps(&original[place - 960..][..1_920]));
    let score = |it: &[f32]| product(&part, it) / (product(&part, &part) * product(it, it)).sqrt();
    around.windows(480).map(score).fold(0.0, f64::max)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[test]
fn speech_keeps_its_pitch_its_level_and_the_shape_of_its_waveform() {
    let original = recordings();
    let is_voiced = |&place: &usize| {
        energy(&original[place - 480..place + 480]) > 1.0 && period(&original, place).1 > 0.9
    };
    let voiced: Vec<_> = (4_800..original.len() - 4_800).step_by(1_920).filter(is_voiced).collect();
    assert!(voiced.len() > 80);

    for tempo in [0.75, 1.5, 2.0] {
        let [speech, music] = [Speech, Music].map(|mode| {
            let output = stretched(&original, mode, tempo, 0.0);
            let centre = |place: usize| (place as f64 / tempo) as usize;
            let over_voiced = |measure: &dyn Fn(usize) -> f64| {
                median(voiced.iter().map(|&it| measure(it)).collect())
            };
            let cents = over_voiced(&|place| {
                let ratio =
                    period(&output, centre(place)).0 as f64 / period(&original, place).0 as f64;
                1_200.0 * ratio.log2().abs()
            });
            let likeness = over_voiced(&|place| likeness(&output, centre(place), &original, place));
            let level = 10.0 * (energy(&output) * tempo / energy(&original)).log10();
            println!(
                "{mode:?} at {tempo}: {cents:.0} cents, likeness {likeness:.3}, {level:.2} dB"
            );
            (cents, likeness, level)
        });
        assert!(speech.0 < 25.0 && speech.1 > 0.95 && speech.2.abs() < 0.5);
        assert!(music.1 < 0.8, "the measure does not tell a phasey voice");
    }
}

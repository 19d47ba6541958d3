//! The built-in binaural decoder against direct convolution.

#[path = "../../../../crates/stages/tests/it/spatial/cues.rs"]
#[expect(dead_code, reason = "the test uses the rest")]
mod cues;

use benches::Result;
use stages::spatial::Hrtf;

use self::cues::{Cues, OCTAVES, compare};
use crate::panel::{Axis, Panel};

/// The delay between the ears, and then the level in each octave.
pub(crate) fn panels() -> Result<Vec<Panel>> {
    let comparisons = compare(&Hrtf::kemar(), 48_000)?;
    let panel = |title: &str, y: Axis, cue: &dyn Fn(&Cues) -> f64| {
        let points = comparisons
            .iter()
            .map(|it| ((it.azimuth, cue(&it.decoded)), (it.azimuth, cue(&it.direct))));
        let (decoded, direct): (Vec<_>, Vec<_>) = points.unzip();
        let x = Axis::new("azimuth (degrees)", -180.0, 180.0, 90.0);
        Panel::curve(title, x, y, &decoded).with_dots(x, y, &direct)
    };
    let y = Axis::new("right ear sooner by (µs)", -900.0, 900.0, 300.0);
    let mut panels = vec![panel("ITD below 1 kHz", y, &|it| it.microseconds)];
    for (octave, hertz) in OCTAVES.into_iter().enumerate() {
        let y = Axis::new("right ear louder by (dB)", -30.0, 30.0, 10.0);
        panels
            .push(panel(&format!("ILD in the octave at {hertz} Hz"), y, &|it| it.decibels[octave]));
    }
    Ok(panels)
}

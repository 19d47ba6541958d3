use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use stream_core::{Effect, EffectContext, SamplesMut};

/// The equal-power fades with which a clip overlaps its neighbours, in frames of the output.
#[derive(Clone, Debug, Default)]
pub(super) struct Crossfades {
    pub(super) rise: Option<Range<f64>>,
    pub(super) fall: Option<Range<f64>>,
}

impl Crossfades {
    pub(super) fn is_empty(&self) -> bool {
        self.rise.is_none() && self.fall.is_none()
    }

    fn gain_at(&self, frame: f64) -> f32 {
        let progress = |fade: &Range<f64>| (frame - fade.start) / (fade.end - fade.start);
        let levels =
            [self.rise.as_ref().map(progress), self.fall.as_ref().map(|it| 1.0 - progress(it))];
        let gains = levels.into_iter().flatten().filter(|&level| level < 1.0);
        gains.map(|level| (level.max(0.0) * FRAC_PI_2).sin()).product::<f64>() as f32
    }
}

impl Effect for Crossfades {
    fn process(&mut self, samples: SamplesMut<'_>) {
        self.process_with(samples, EffectContext::default());
    }

    fn process_with(&mut self, mut samples: SamplesMut<'_>, context: EffectContext<'_>) {
        let (first, last) = (context.frame(), context.slice(samples.frame_count()..).frame());
        if [first, last].map(|frame| self.gain_at(frame as f64)) != [1.0; 2] {
            for channel in samples.channels_mut() {
                (first..).zip(channel).for_each(|(frame, it)| *it *= self.gain_at(frame as f64));
            }
        }
    }
}

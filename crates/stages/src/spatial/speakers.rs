//! Constant-power panning by direction.

use stream_core::{ChannelLayout, Speaker};

use super::{Bearing, SpatialError};

/// All the speakers that can stand on the horizon.
const MAX_SPEAKER_COUNT: usize = 10;

/// Gains for the speakers of one layout, whose squares add up to 1.
///
/// | layout | law |
/// |---|---|
/// | one channel | 1 |
/// | two in front | the equal-power law of Web Audio: a source at 90° is in one speaker alone |
/// | three or more in front | between neighbours, with the outer two taken to be at ±90° |
/// | all round | between the two nearest speakers, by vector-base amplitude panning |
///
/// With none behind, a source there is heard in front. One that is above, below or spread out goes to
/// all. Low-frequency and top speakers get nothing.
#[derive(Clone, Copy, Debug)]
#[doc(alias = "VBAP")]
pub struct SpeakerPanner {
    /// Clockwise from behind: the channel, and how far it lies to the right and ahead.
    ring: [(u8, [f32; 2]); MAX_SPEAKER_COUNT],
    count: usize,
    is_all_round: bool,
}

/// Where a speaker stands on the horizon, in degrees clockwise from ahead.
fn azimuth(speaker: Speaker, layout: ChannelLayout) -> Option<f32> {
    use Speaker::*;
    let has = |speaker| layout.channel_of(speaker).is_some();
    let front = if has(FrontCenter) { 30.0 } else { 45.0 };
    let side = if has(BackLeft) || has(BackCenter) { 90.0 } else { 110.0 };
    let back = match (has(SideLeft), has(FrontCenter)) {
        (true, _) => 150.0,
        (false, true) => 110.0,
        (false, false) => 135.0,
    };
    let angle = match speaker {
        FrontCenter => 0.0,
        FrontLeftOfCenter | FrontRightOfCenter => 15.0,
        FrontLeft | FrontRight => front,
        SideLeft | SideRight => side,
        BackLeft | BackRight => back,
        BackCenter => 180.0,
        _ => return None,
    };
    Some(if matches!(speaker, FrontLeftOfCenter | FrontLeft | SideLeft | BackLeft) {
        -angle
    } else {
        angle
    })
}

impl SpeakerPanner {
    /// For the speakers of `layout`.
    ///
    /// # Errors
    /// If it has several channels, and no front left and front right.
    pub fn new(layout: ChannelLayout) -> Result<Self, SpatialError> {
        let mut panner = Self { ring: Default::default(), count: 1, is_all_round: false };
        if layout.channel_count() == 1 {
            return Ok(panner);
        }
        if [Speaker::FrontLeft, Speaker::FrontRight]
            .iter()
            .any(|&it| layout.channel_of(it).is_none())
        {
            return Err(SpatialError::NoSpeakers(layout));
        }
        let (mut speakers, mut count) = ([(0, 0.0); MAX_SPEAKER_COUNT], 0);
        for channel in 0..layout.channel_count() {
            if let Some(azimuth) = layout.speaker(channel).and_then(|it| azimuth(it, layout)) {
                (speakers[count], count) = ((channel as u8, azimuth), count + 1);
            }
        }
        let speakers = &mut speakers[..count];
        speakers.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));

        panner.is_all_round = speakers[count - 1].1 - speakers[0].1 > 180.0;
        let front = azimuth(Speaker::FrontRight, layout).unwrap_or(90.0);
        let stretch = if panner.is_all_round { 1.0 } else { 90.0 / front };
        let used = speakers.iter().filter(|it| panner.is_all_round || it.1.abs() <= front);
        for (index, &(channel, azimuth)) in used.enumerate() {
            let (right, ahead) = f64::from(azimuth * stretch).to_radians().sin_cos();
            let place = [right, ahead].map(|it| ((it + 2.0) - 2.0) as f32);
            (panner.ring[index], panner.count) = ((channel, place), index + 1);
        }
        Ok(panner)
    }

    /// Fills `gains`, which has one for each channel of the layout.
    #[inline]
    pub fn gains(&self, bearing: Bearing, gains: &mut [f32]) {
        let mut ring_gains = [1.0; MAX_SPEAKER_COUNT];
        match self.count {
            1 => {}
            2 => [ring_gains[0], ring_gains[1]] = equal_power(bearing),
            _ => self.pan_in_pairs(bearing, &mut ring_gains[..self.count]),
        }
        gains.fill(0.0);
        for (&(channel, _), ring_gain) in self.ring[..self.count].iter().zip(ring_gains) {
            gains.get_mut(usize::from(channel)).into_iter().for_each(|gain| *gain = ring_gain);
        }
    }

    fn pan_in_pairs(&self, bearing: Bearing, gains: &mut [f32]) {
        let [right, up, back] = bearing.vector;
        let ahead = if self.is_all_round { -back } else { back.abs() };
        let focus = (right * right + ahead * ahead).sqrt();
        let off_horizon = (up * up + shortfall(bearing)) / (1.0 + focus);
        gains.fill(off_horizon / (self.count as f32).sqrt());

        // How far the source lies clockwise of a speaker.
        let past = |index: usize| right * self.ring[index].1[1] - ahead * self.ring[index].1[0];
        for first in 0..self.count - usize::from(!self.is_all_round) {
            let second = if first + 1 == self.count { 0 } else { first + 1 };
            let (to_first, to_second) = (-past(second), past(first));
            let length = (to_first * to_first + to_second * to_second).sqrt();
            if to_first >= 0.0 && to_second >= 0.0 && length > 0.0 {
                gains[first] += to_first * focus / length;
                gains[second] += to_second * focus / length;
                break;
            }
        }
        let scale = gains.iter().map(|gain| gain * gain).sum::<f32>().sqrt().recip();
        gains.iter_mut().for_each(|gain| *gain *= scale);
    }
}

/// `√((1 ∓ x) / 2)`. Near the side `1 - |x|` would be all rounding noise, so it comes from the rest.
#[inline]
fn equal_power(bearing: Bearing) -> [f32; 2] {
    let [right, up, back] = bearing.vector;
    let near = 1.0 + right.abs();
    let far = (up * up + back * back + shortfall(bearing)) / near;
    let powers = if right < 0.0 { [near, far] } else { [far, near] };
    powers.map(|power| (power / 2.0).sqrt())
}

/// 1 less the vector's squared length, and exactly 0 for a point.
#[inline]
fn shortfall(bearing: Bearing) -> f32 {
    bearing.spread * (2.0 - bearing.spread)
}

//! The entries of a channel matrix that are not zero, and what pan does to each.

use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::{FRAC_PI_4, SQRT_2};

use fearless_simd::dispatch;
use stream_core::{ChannelLayout, SamplesMut, Speaker};

use crate::channel_map::ChannelMatrix;
use crate::gain::envelope::quarter_sine;
use crate::prefetch::Region;
use crate::scale::{add_scaled, add_scaled_pair};
use crate::simd::level;

/// The ways from a voice's channels to the bus's.
pub(super) struct Routes(Box<[Route]>);

struct Route {
    source_channel: u8,
    dest_channel: u8,
    /// The gain at the pan's target.
    weight: f32,
    gain: f32,
    law: PanLaw,
}

/// Each law gives exactly 1 at pan 0, except that `Beside` gives 0. Each holds its side: -1 or 1.
#[derive(Clone, Copy)]
enum PanLaw {
    Unmoved,
    /// Turned down as the pan goes to the other side.
    Balance(f32),
    /// One of two speakers that share a mono source at constant power.
    Pair(f32),
    /// A centre speaker that hands a mono source over to those beside it, at constant power.
    Centre,
    Beside(f32),
}

impl PanLaw {
    #[inline]
    fn share(self, pan: f32) -> f32 {
        let share = match self {
            Self::Unmoved => 1.0,
            Self::Balance(side) => (1.0 + f64::from(side * pan)).min(1.0),
            Self::Pair(side) => SQRT_2 * quarter_sine((1.0 + f64::from(side * pan)) / 2.0),
            Self::Centre => quarter_sine(1.0 - f64::from(pan.abs())),
            Self::Beside(side) => quarter_sine(f64::from(side * pan).max(0.0)),
        };
        share as f32
    }
}

/// `cos(a) + sin(a)` and `cos(a) - sin(a)` for `a = pan * π/4`, to the last bits: the Taylor series.
#[inline(always)]
fn pair_shares(pan: f32) -> (f32, f32) {
    const TERMS: [f32; 10] = {
        let (mut terms, mut term, mut power) = ([1.0; 10], 1.0, 1);
        while power < terms.len() {
            term *= FRAC_PI_4 / power as f64 * if power % 2 == 0 { -1.0 } else { 1.0 };
            terms[power] = term as f32;
            power += 1;
        }
        terms
    };
    let square = pan * pan;
    let even = square * (TERMS[2] + square * (TERMS[4] + square * (TERMS[6] + square * TERMS[8])));
    let odd = TERMS[3] + square * (TERMS[5] + square * (TERMS[7] + square * TERMS[9]));
    let odd = pan * (TERMS[1] + square * odd);
    (1.0 + (even + odd), 1.0 + (even - odd))
}

impl Routes {
    pub(super) fn new(
        matrix: Option<&ChannelMatrix>,
        source: ChannelLayout,
        dest: ChannelLayout,
        pan: f32,
    ) -> Self {
        let route = |source_channel: usize, dest_channel: usize, gain, law: PanLaw| {
            let (source_channel, dest_channel) = (source_channel as u8, dest_channel as u8);
            Route { source_channel, dest_channel, weight: gain * law.share(pan), gain, law }
        };
        let is_mono = source.channel_count() == 1;
        let front = [Speaker::FrontLeft, Speaker::FrontCenter, Speaker::FrontRight];
        if let (true, None, [Some(left), Some(centre), Some(right)]) =
            (is_mono, matrix, front.map(|speaker| dest.channel_of(speaker)))
        {
            return Self(Box::new([
                route(0, left, 1.0, PanLaw::Beside(-1.0)),
                route(0, centre, 1.0, PanLaw::Centre),
                route(0, right, 1.0, PanLaw::Beside(1.0)),
            ]));
        }
        let matrix = matrix.cloned().unwrap_or_else(|| ChannelMatrix::between(source, dest));
        let mut routes = Vec::with_capacity(2);
        for (to, row) in matrix.rows().enumerate() {
            for (from, &gain) in row.iter().enumerate().filter(|(_, gain)| **gain != 0.0) {
                let law = match side_of(dest, to).or(side_of(source, from)) {
                    Some(side) if is_mono => PanLaw::Pair(side),
                    Some(side) => PanLaw::Balance(side),
                    None => PanLaw::Unmoved,
                };
                routes.push(route(from, to, gain, law));
            }
        }
        Self(routes.into())
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        Region::of(&*self.0).prefetch();
    }

    /// Sets the weights for a steady `pan`.
    #[inline]
    pub(super) fn aim_at(&mut self, pan: f32) {
        self.0.iter_mut().for_each(|route| route.weight = route.gain * route.law.share(pan));
    }

    /// The source channel, the mixer's channel and the gain of each route that is heard.
    #[inline]
    pub(super) fn gains(&self, amplitude: f32) -> impl Iterator<Item = (usize, usize, f32)> {
        let heard = self.0.iter().filter(|route| route.weight != 0.0);
        heard.map(move |it| {
            (it.source_channel.into(), it.dest_channel.into(), amplitude * it.weight)
        })
    }

    /// The two routes, if there is just one to the left and one to the right.
    #[inline]
    fn as_stereo(&self) -> Option<[&Route; 2]> {
        let [left, right] = &*self.0 else { return None };
        ((left.dest_channel, right.dest_channel) == (0, 1)).then_some([left, right])
    }

    #[inline]
    pub(super) fn add_steady<'a>(
        &self,
        channel: impl Fn(usize) -> &'a [f32],
        amplitude: f32,
        mut dest: SamplesMut<'_>,
    ) {
        let Some([left, right]) = self.as_stereo() else {
            return self.gains(amplitude).for_each(|(from, to, gain)| {
                add_scaled(dest.channel_mut(to), channel(from), gain);
            });
        };
        let mut dests = dest.channels_mut();
        let (Some(to_left), Some(to_right)) = (dests.next(), dests.next()) else { return };
        let sources = [channel(left.source_channel.into()), channel(right.source_channel.into())];
        add_scaled_pair(
            to_left,
            to_right,
            sources,
            [amplitude * left.weight, amplitude * right.weight],
        );
    }

    /// Adds with an amplitude for each frame, and a pan too if that is moving.
    pub(super) fn add_ramping<'a>(
        &self,
        channel: &dyn Fn(usize) -> &'a [f32],
        amplitudes: &[f32],
        pans: Option<&[f32]>,
        mut dest: SamplesMut<'_>,
    ) {
        if let (Some([left, right]), Some(pans)) = (self.as_stereo(), pans)
            && let [(PanLaw::Pair(-1.0), 1.0), (PanLaw::Pair(1.0), 1.0)] =
                [left, right].map(|it| (it.law, it.gain))
        {
            let (mut dests, source) = (dest.channels_mut(), channel(0));
            let (Some(left), Some(right)) = (dests.next(), dests.next()) else { return };
            return dispatch!(level(), _ => pan_mono(left, right, source, amplitudes, pans));
        }
        for route in &self.0 {
            let (dest, gain) = (dest.channel_mut(route.dest_channel.into()), route.gain);
            let rows =
                (channel(route.source_channel.into()), amplitudes, pans.unwrap_or(amplitudes));
            // The sine of a quarter turn, which is exactly 0 where its side is not heard.
            let sine = |x: f32| {
                if x > 0.0 { gain * FRAC_1_SQRT_2 * pair_shares(2.0 * x - 1.0).0 } else { 0.0 }
            };
            dispatch!(level(), _ => match pans.map(|_| route.law) {
                None | Some(PanLaw::Unmoved) => add_weighed(dest, rows, |_| route.weight),
                Some(PanLaw::Balance(side)) => add_weighed(dest, rows, |pan| gain * (1.0 + side * pan).min(1.0)),
                Some(PanLaw::Pair(side)) => add_weighed(dest, rows, |pan| gain * pair_shares(side * pan).0),
                Some(PanLaw::Centre) => add_weighed(dest, rows, |pan| sine(1.0 - pan.abs())),
                Some(PanLaw::Beside(side)) => add_weighed(dest, rows, |pan| sine(side * pan)),
            });
        }
    }
}

#[inline(always)]
fn add_weighed(
    dest: &mut [f32],
    (source, amplitudes, pans): (&[f32], &[f32], &[f32]),
    weight: impl Fn(f32) -> f32,
) {
    for (((dest, sample), amplitude), &pan) in dest.iter_mut().zip(source).zip(amplitudes).zip(pans)
    {
        *dest += sample * amplitude * weight(pan);
    }
}

/// What nearly every voice of a game does, with the two sides sharing their sums.
#[inline(always)]
fn pan_mono(left: &mut [f32], right: &mut [f32], source: &[f32], amplitudes: &[f32], pans: &[f32]) {
    let inputs = source.iter().zip(amplitudes).zip(pans);
    for ((left, right), ((sample, amplitude), &pan)) in left.iter_mut().zip(right).zip(inputs) {
        let (sample, (to_right, to_left)) = (sample * amplitude, pair_shares(pan));
        *left += sample * to_left;
        *right += sample * to_right;
    }
}

fn side_of(layout: ChannelLayout, channel: usize) -> Option<f32> {
    use Speaker::*;
    match layout.speaker(channel) {
        _ if layout.channel_count() == 1 => None,
        // The first two channels of a layout with no positions stand for left and right.
        None if layout.mask() == 0 => [-1.0, 1.0].get(channel).copied(),
        Some(FrontLeft | FrontLeftOfCenter | BackLeft | SideLeft | TopFrontLeft | TopBackLeft) => {
            Some(-1.0)
        }
        Some(
            FrontRight | FrontRightOfCenter | BackRight | SideRight | TopFrontRight | TopBackRight,
        ) => Some(1.0),
        _ => None,
    }
}

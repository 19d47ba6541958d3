//! The entries of a channel matrix that are not zero, and what pan does to each.

use std::f64::consts::SQRT_2;

use stream_core::{ChannelLayout, Speaker};

use crate::channel_map::ChannelMatrix;
use crate::gain::envelope::quarter_sine;

pub(super) struct Route {
    pub(super) source_channel: u8,
    pub(super) dest_channel: u8,
    /// [`weight_at`](Self::weight_at) the pan's target.
    pub(super) weight: f32,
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

impl Route {
    #[inline]
    pub(super) fn weight_at(&self, pan: f32) -> f32 {
        let share = match self.law {
            PanLaw::Unmoved => 1.0,
            PanLaw::Balance(side) => (1.0 + f64::from(side * pan)).min(1.0),
            PanLaw::Pair(side) => SQRT_2 * quarter_sine((1.0 + f64::from(side * pan)) / 2.0),
            PanLaw::Centre => quarter_sine(1.0 - f64::from(pan.abs())),
            PanLaw::Beside(side) => quarter_sine(f64::from(side * pan).max(0.0)),
        };
        self.gain * share as f32
    }
}

pub(super) fn routes(
    matrix: Option<&ChannelMatrix>,
    source: ChannelLayout,
    dest: ChannelLayout,
    pan: f32,
) -> Box<[Route]> {
    let route = |source_channel: usize, dest_channel: usize, gain, law| {
        let (source_channel, dest_channel) = (source_channel as u8, dest_channel as u8);
        let route = Route { source_channel, dest_channel, weight: 0.0, gain, law };
        Route { weight: route.weight_at(pan), ..route }
    };
    let is_mono = source.channel_count() == 1;
    let front = [Speaker::FrontLeft, Speaker::FrontCenter, Speaker::FrontRight];
    if let (true, None, [Some(left), Some(centre), Some(right)]) =
        (is_mono, matrix, front.map(|speaker| dest.channel_of(speaker)))
    {
        return Box::new([
            route(0, left, 1.0, PanLaw::Beside(-1.0)),
            route(0, centre, 1.0, PanLaw::Centre),
            route(0, right, 1.0, PanLaw::Beside(1.0)),
        ]);
    }
    let matrix = matrix.cloned().unwrap_or_else(|| ChannelMatrix::between(source, dest));
    let mut routes = Vec::new();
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
    routes.into()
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

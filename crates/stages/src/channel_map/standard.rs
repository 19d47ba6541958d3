//! The rules of [`ChannelMatrix::between`](super::ChannelMatrix::between).

use std::f32::consts::FRAC_1_SQRT_2 as HALF_POWER;

use stream_core::Speaker::*;
use stream_core::{ChannelLayout, Speaker};

/// Calls `connect(source_channel, dest_channel, gain)` for each connection.
pub(super) fn route(
    source: ChannelLayout,
    dest: ChannelLayout,
    connect: &mut dyn FnMut(usize, usize, f32),
) {
    let has_front_pair = dest.channel_of(FrontLeft).and(dest.channel_of(FrontRight)).is_some();
    match (source.channel_count(), dest.channel_count()) {
        (1, 1) => connect(0, 0, 1.0),
        (1, _) => match dest.channel_of(FrontCenter) {
            Some(centre) => connect(0, centre, 1.0),
            None => (0..2).for_each(|side| connect(0, side, 1.0)),
        },
        (_, 1) => {
            route(source, ChannelLayout::STEREO, &mut |from, _, gain| connect(from, 0, gain / 2.0));
        }
        (source_count, dest_count) if source.mask() == 0 || !has_front_pair => {
            (0..source_count.min(dest_count)).for_each(|channel| connect(channel, channel, 1.0));
        }
        (source_count, dest_count) => {
            for channel in 0..source_count {
                let is_free = |speaker| source.channel_of(speaker).is_none();
                match source.speaker(channel) {
                    Some(speaker) => {
                        place(speaker, 1.0, source, dest, &mut |to, gain| {
                            connect(channel, to, gain);
                        });
                    }
                    None if channel < dest_count && dest.speaker(channel).is_none_or(is_free) => {
                        connect(channel, channel, 1.0);
                    }
                    None => {}
                }
            }
        }
    }
}

/// Sends `speaker` to itself, or else to its neighbours. Every chain ends at the front pair.
fn place(
    speaker: Speaker,
    gain: f32,
    source: ChannelLayout,
    dest: ChannelLayout,
    connect: &mut dyn FnMut(usize, f32),
) {
    if let Some(channel) = dest.channel_of(speaker) {
        return connect(channel, gain);
    }
    let surround = |other, front| match (dest.channel_of(other), source.channel_of(other)) {
        (Some(_), None) => (vec![other], 1.0),
        (Some(_), Some(_)) => (vec![other], HALF_POWER),
        (None, _) => (vec![front], HALF_POWER),
    };
    let (neighbours, share) = match speaker {
        FrontCenter => (vec![FrontLeft, FrontRight], HALF_POWER),
        FrontLeftOfCenter => (vec![FrontLeft], 1.0),
        FrontRightOfCenter => (vec![FrontRight], 1.0),
        BackLeft => surround(SideLeft, FrontLeft),
        BackRight => surround(SideRight, FrontRight),
        SideLeft => surround(BackLeft, FrontLeft),
        SideRight => surround(BackRight, FrontRight),
        BackCenter => (vec![BackLeft, BackRight], HALF_POWER),
        TopFrontLeft => (vec![FrontLeft], HALF_POWER),
        TopFrontRight => (vec![FrontRight], HALF_POWER),
        TopCenter | TopFrontCenter => (vec![FrontCenter], HALF_POWER),
        TopBackLeft => (vec![BackLeft], HALF_POWER),
        TopBackRight => (vec![BackRight], HALF_POWER),
        TopBackCenter => (vec![BackCenter], HALF_POWER),
        _ => return,
    };
    for neighbour in neighbours {
        place(neighbour, gain * share, source, dest, connect);
    }
}

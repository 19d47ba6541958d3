//! A steady section, four frames at a time.
//!
//! Frame by frame, each sum waits for the one before. But the filter is linear, so four outputs and
//! the state after them are a matrix times the four inputs and the state before. That is the same
//! filter with a quarter of the waits, on vectors.

use std::array;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x4, f64x2, f64x4};
use stream_core::SamplesMut;

use super::design::Taps;
use crate::simd::level;

pub(super) const GROUP: usize = 4;

/// One channel's memory.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct State {
    /// As they were before the pending frames.
    pub(super) integrators: [f64; 2],
    /// The inputs of a group that a block ended in, and zeros for the rest.
    pending: [f32; GROUP],
}

/// A column for each of a group's inputs, and then one for each integrator.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StateSpace {
    outputs: [[f64; GROUP]; GROUP + 2],
    integrators: [[f64; 2]; GROUP + 2],
}

impl State {
    /// Puts the pending frames into the integrators, so that the design can change.
    pub(super) fn catch_up(&mut self, taps: Taps, pending_count: usize) {
        for &input in &std::mem::take(&mut self.pending)[..pending_count] {
            taps.tick(input, &mut self.integrators);
        }
    }
}

impl StateSpace {
    pub(super) fn new(taps: Taps) -> Self {
        let columns: [_; GROUP + 2] = array::from_fn(|column| {
            let unit = |row: usize| f64::from(row == column);
            let mut integrators = [unit(GROUP), unit(GROUP + 1)];
            (array::from_fn(|frame| taps.step(unit(frame), &mut integrators)), integrators)
        });
        Self { outputs: columns.map(|it| it.0), integrators: columns.map(|it| it.1) }
    }

    /// A group that is cut short is worked out with zeros for the rest, which no earlier frame
    /// hears, and again when it is whole. So blocks do not change a bit.
    pub(super) fn run(
        &self,
        mut samples: SamplesMut<'_>,
        states: &mut [State],
        pending_count: &mut usize,
    ) {
        for (samples, state) in samples.channels_mut().zip(states) {
            dispatch!(level(), simd => self.run_channel(simd, samples, state, *pending_count));
        }
        *pending_count = (*pending_count + samples.frame_count()) % GROUP;
    }

    #[inline(always)]
    fn run_channel<S: Simd>(
        &self,
        simd: S,
        mut samples: &mut [f32],
        state: &mut State,
        mut pending_count: usize,
    ) {
        while !samples.is_empty() {
            if pending_count == 0 {
                let (groups, rest) = samples.as_chunks_mut();
                state.integrators = self.run_groups(simd, groups, state.integrators);
                samples = rest;
            }
            let part;
            (part, samples) = samples.split_at_mut(samples.len().min(GROUP - pending_count));
            if !part.is_empty() {
                let frames = pending_count..pending_count + part.len();
                state.pending[frames.clone()].copy_from_slice(part);
                let mut group = [state.pending];
                let integrators = self.run_groups(simd, &mut group, state.integrators);
                part.copy_from_slice(&group[0][frames.clone()]);
                if frames.end == GROUP {
                    (*state, pending_count) = (State { integrators, pending: [0.0; GROUP] }, 0);
                }
            }
        }
    }

    #[inline(always)]
    fn run_groups<S: Simd>(
        &self,
        simd: S,
        groups: &mut [[f32; GROUP]],
        integrators: [f64; 2],
    ) -> [f64; 2] {
        let mut integrators = f64x2::load_array(simd, integrators);
        for group in groups {
            let inputs = group.map(f64::from);
            let (mut outputs, mut next) = (f64x4::splat(simd, 0.0), f64x2::splat(simd, 0.0));
            let values =
                [inputs[0], inputs[1], inputs[2], inputs[3], integrators[0], integrators[1]];
            for (column, value) in values.into_iter().enumerate() {
                outputs =
                    f64x4::load_array_ref(simd, &self.outputs[column]).mul_add(value, outputs);
                next = f64x2::load_array_ref(simd, &self.integrators[column]).mul_add(value, next);
            }
            let (low, high) = outputs.split();
            f32x4::store_array(low.narrow(high), group);
            integrators = next;
        }
        integrators.to_array()
    }
}

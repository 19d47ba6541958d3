//! What every resampler here is made of: a window on the source, a cursor and a kernel.

use std::ops::Range;

use stream_core::SamplesMut;
use timeline_core::{Fixed, Rational, TimelineRate};

use super::Quality;
use super::cursor::{Cursor, Walk};
use super::kernel::Kernel;
use super::ladder::{Ladder, Route};
use super::low_pass::{Grade, Recipe};
use super::window::Window;

/// The least distance, in source frames, that one pass can cover.
const MIN_SPAN: usize = 640;

/// A quality, and what it needs to know of the rates.
#[derive(Clone, Copy, Debug)]
pub(super) enum Method {
    Hold,
    Linear,
    Sinc(&'static Ladder),
}

impl Method {
    /// `lower_rate` is the lower of the source's rate and the output's, if they are known.
    pub(super) fn new(quality: Quality, lower_rate: Option<u32>) -> Self {
        let grade = match quality {
            Quality::SampleAndHold => return Self::Hold,
            Quality::Linear => return Self::Linear,
            Quality::Fast => Grade::Fast,
            Quality::High => Grade::High,
            Quality::Best => Grade::Best,
        };
        Self::Sinc(Ladder::of(Recipe { grade, roomy: lower_rate >= Some(48_000) }))
    }

    /// Builds the shared tables for the steps from `least` to `greatest`.
    pub(super) fn prepare(self, least: TimelineRate, greatest: TimelineRate) {
        if let Self::Sinc(ladder) = self {
            ladder.prepare(least.to_f64()..=greatest.to_f64());
        }
    }
}

/// The source at a fraction of its rate, for large steps. It can be made again from the source.
#[derive(Debug)]
struct Decimated {
    window: Window,
    octaves: u32,
}

/// Turns source frames into output frames, a pass at a time. Its owner asks what a pass
/// [needs](Self::needed), [supplies](Self::append) that, and [renders](Self::render) it.
#[derive(Debug)]
pub(super) struct Sampler {
    method: Method,
    route: Option<Route>,
    cursor: Cursor,
    window: Window,
    decimated: Option<Decimated>,
    max_step: f64,
    max_reach: usize,
    max_span: usize,
    /// How far the present kernel reaches into the source, and how many frames make a full pass.
    reach: usize,
    pass_frame_count: usize,
}

impl Sampler {
    /// A sampler at position 0. It builds the tables for `step`, and has room for `max_step`.
    pub(super) fn new(
        channel_count: usize,
        method: Method,
        step: TimelineRate,
        max_step: TimelineRate,
    ) -> Self {
        let max_step = max_step.max(step).to_f64();
        let (route, max_reach, decimated_reach) = match method {
            Method::Hold | Method::Linear => (None, 1, None),
            Method::Sinc(ladder) => (
                Some(ladder.build_route(step.to_f64())),
                ladder.max_reach(max_step),
                ladder.max_decimated_reach(max_step),
            ),
        };
        // Sliding the window moves up to twice the reach, so that must not happen too often.
        let max_span = MIN_SPAN.max(max_reach / 2);
        let mut sampler = Self {
            method,
            route,
            cursor: Cursor::new(Rational::ZERO, step),
            window: Window::new(channel_count, max_reach, max_span),
            decimated: decimated_reach.map(|reach| Decimated {
                window: Window::new(channel_count, reach, MIN_SPAN),
                octaves: 0,
            }),
            max_step,
            max_reach,
            max_span,
            reach: 0,
            pass_frame_count: 0,
        };
        sampler.choose_kernel();
        sampler
    }

    /// Moves the cursor, and keeps the history.
    pub(super) fn set_cursor(&mut self, position: Rational, step: TimelineRate) {
        let same_step = step == self.cursor.step();
        if same_step && position == self.cursor.position() {
            return;
        }
        let (old_frame, old_reach) = (self.cursor.walk().frame(), self.reach);
        self.cursor = Cursor::new(position, step);
        if !same_step {
            self.choose_kernel();
        }
        if let Some(decimated) = &mut self.decimated
            && (self.reach != old_reach || self.cursor.walk().frame() < old_frame)
        {
            // It may not go back far enough.
            decimated.window.clear();
        }
    }

    fn choose_kernel(&mut self) {
        let step = self.cursor.step().to_f64();
        if let Method::Sinc(ladder) = self.method {
            self.route =
                ladder.nearest_route(step.min(self.max_step), self.max_reach).or(self.route);
        }
        self.reach = self.route.map_or(self.kernel().reach(), |route| route.reach());
        let span = match self.route.and_then(|route| route.decimation) {
            Some((octaves, _)) => self.max_span.min((MIN_SPAN - 1) << octaves),
            None => self.max_span,
        };
        self.pass_frame_count = (((span - 1) as f64 / step) as usize).max(1);
    }

    fn kernel(&self) -> Kernel<'static> {
        match (self.route, self.method) {
            (Some(route), _) => Kernel::Sinc(route.table),
            (None, Method::Linear) => Kernel::Linear,
            (None, _) => Kernel::Hold,
        }
    }

    pub(super) fn cursor(&self) -> &Cursor {
        &self.cursor
    }

    /// Forgets the source.
    pub(super) fn clear(&mut self) {
        self.window.clear();
        if let Some(decimated) = &mut self.decimated {
            decimated.window.clear();
        }
    }

    /// How many frames after the one that the cursor lies in are needed.
    pub(super) fn look_ahead(&self) -> usize {
        self.reach + 1
    }

    /// The most frames that the next pass can render: at least one.
    #[inline]
    pub(super) fn max_frame_count(&self) -> usize {
        self.pass_frame_count.min(self.cursor.max_frame_count())
    }

    /// The source frames that a pass of `frame_count` frames needs.
    #[inline]
    pub(super) fn needed(&self, frame_count: usize) -> Range<i64> {
        Window::needed(self.cursor.walk(), frame_count, self.reach)
    }

    /// The frame after the last that was appended, unless all have been left behind.
    #[inline]
    pub(super) fn end(&self) -> Option<i64> {
        self.window.end()
    }

    /// The place for `frame_count` source frames at `start`, within the `needed` ones of a pass.
    #[inline]
    pub(super) fn append(
        &mut self,
        needed: &Range<i64>,
        start: Fixed,
        frame_count: usize,
    ) -> SamplesMut<'_> {
        self.window.cover(needed, self.reach);
        self.window.append(start, frame_count)
    }

    /// Moves on by a pass of `frame_count` frames without rendering it.
    #[inline]
    pub(super) fn skip(&mut self, frame_count: usize) {
        self.cursor.advance(frame_count);
    }

    /// Renders a pass, and moves on. Needed frames that were not appended are silence.
    pub(super) fn render(&mut self, dest: SamplesMut<'_>) {
        let (kernel, walk, frame_count) = (self.kernel(), self.cursor.walk(), dest.frame_count());
        match (self.route.and_then(|route| route.decimation), &mut self.decimated) {
            (Some((octaves, decimator)), Some(decimated)) => {
                // The source's window must keep what a longer filter would need, not only this one.
                self.window.cover(&Window::needed(walk, frame_count, self.reach), self.reach);
                if std::mem::replace(&mut decimated.octaves, octaves) != octaves {
                    decimated.window.clear();
                }
                let walk = walk.decimated(octaves);
                let needed = Window::needed(walk, frame_count, kernel.reach());
                decimated.window.cover(&needed, kernel.reach());
                let first =
                    decimated.window.end().map_or(needed.start, |end| end.max(needed.start));
                if let Ok(count @ 1..) = usize::try_from(needed.end - first) {
                    self.window.render(
                        Kernel::Sinc(decimator),
                        Walk::whole(first << octaves, 1 << octaves),
                        decimated.window.append(first.into(), count),
                    );
                }
                decimated.window.render(kernel, walk, dest);
            }
            _ => self.window.render(kernel, walk, dest),
        }
        self.cursor.advance(frame_count);
    }
}

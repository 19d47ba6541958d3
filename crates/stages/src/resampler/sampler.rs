//! What every resampler here is made of: a window on the source, a cursor and a kernel.

use std::ops::Range;

use stream_core::SamplesMut;
use timeline_core::{Fixed, Rational, TimelineRate};

use super::cursor::{Cursor, Walk};
use super::filter_bank::{Decimator, Route};
use super::fixed_ratio::FixedRatio;
use super::frames::Frames;
use super::kernel::Kernel;
use super::method::Method;
use super::polyphase::Polyphase;
use super::window::Window;
use crate::prefetch::NextAudio;

/// The least distance, in source frames, that one pass can cover.
const MIN_SPAN: usize = 640;

/// The source at a fraction of its rate, for large steps. It can be made again from the source.
#[derive(Debug)]
struct Decimated {
    window: Window,
    octaves: u32,
}

impl Decimated {
    /// Makes from `source` whatever is new of the `needed` frames of a kernel of `reach`.
    fn fill(
        &mut self,
        source: &mut Window,
        decimator: &Decimator,
        needed: &Range<i64>,
        reach: usize,
    ) {
        let octaves = decimator.octaves;
        if std::mem::replace(&mut self.octaves, octaves) != octaves {
            self.window.clear();
        }
        self.window.cover(needed, reach);
        let first = self.window.end().map_or(needed.start, |end| end.max(needed.start));
        if let Ok(frame_count @ 1..) = usize::try_from(needed.end - first) {
            let walk = Walk::whole(first << octaves, 1 << octaves);
            self.window.append(first.into(), frame_count, |dest| {
                source.render(decimator.kernel(), walk, dest);
            });
        }
    }
}

/// Turns source frames into output frames, a pass at a time. Its owner asks what a pass
/// [needs](Self::needed), [supplies](Self::append) that, and [renders](Self::render) it.
#[derive(Debug)]
pub(super) struct Sampler {
    method: Method,
    route: Option<Route>,
    /// The step that the sampler was made for, and the faster tables for it, if it has any.
    home_step: TimelineRate,
    fixed_ratio: Option<FixedRatio>,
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
    /// A size for output buffers at which the cost of a pass does not show.
    pub(super) const BLOCK_FRAME_COUNT: usize = 1024;

    /// A sampler at position 0. It builds the tables for `step`, and has room for `max_step`.
    pub(super) fn new(
        channel_count: usize,
        method: Method,
        step: TimelineRate,
        max_step: TimelineRate,
    ) -> Self {
        Self::with_room(channel_count, method, step, max_step, 0)
    }

    /// Like [`new`](Self::new), with room for [another kernel](Self::lend_to) of `other_reach` too.
    pub(super) fn with_room(
        channel_count: usize,
        method: Method,
        step: TimelineRate,
        max_step: TimelineRate,
        other_reach: usize,
    ) -> Self {
        let max_reach = method.reach(&(TimelineRate::ZERO..=max_step.max(step))).max(other_reach);
        let max_step = max_step.max(step).to_f64();
        let route = match &method {
            Method::Hold | Method::Linear => None,
            Method::FilterBank(filter_bank) => Some(filter_bank.build_route(step.to_f64())),
            Method::Single(filter_bank, steps) => Some(filter_bank.build_single_route(steps)),
        };
        let fixed_ratio = find_fixed_ratio(&method, Rational::ZERO, step);
        // A step of 1 has no tables until it is prepared for a position between frames.
        let mut slack = fixed_ratio.as_ref().map_or(Polyphase::overread(1), FixedRatio::overread);
        let mut decimated = None;
        if let Some(filter_bank) = method.filter_bank()
            && let octaves @ 1.. = method.octaves(max_step)
        {
            let reach = match (&method, &route) {
                (Method::Single(..), Some(route)) => route.table.reach(),
                _ => filter_bank.max_decimated_reach(),
            };
            let window = Window::new(channel_count, reach, slack, MIN_SPAN);
            decimated = Some(Decimated { window, octaves: 0 });
            slack = slack.max(Polyphase::overread(1 << octaves));
        }
        // Sliding the window moves up to twice the reach, so that must not happen too often.
        let max_span = MIN_SPAN.max(max_reach);
        let mut sampler = Self {
            method,
            route,
            home_step: step,
            fixed_ratio,
            cursor: Cursor::new(Rational::ZERO, step),
            window: Window::new(channel_count, max_reach, slack, max_span),
            decimated,
            max_step,
            max_reach,
            max_span,
            reach: 0,
            pass_frame_count: 0,
        };
        sampler.choose_kernel();
        sampler
    }

    /// Finds or builds the fixed-ratio tables for a cursor at `position` and the home step.
    pub(super) fn prepare_position(&mut self, position: Rational) {
        if position != Rational::ZERO {
            self.fixed_ratio = find_fixed_ratio(&self.method, position, self.home_step);
        }
    }

    /// Takes the page faults of the windows that filtering from `position` will use, so that an
    /// audio thread does not. Most of a mixer's voices never use the others.
    pub(super) fn touch_memory(&mut self, position: Rational) {
        if !Cursor::new(position, self.home_step).walk().is_copy() {
            self.window.touch();
        }
        if let Some(decimated) = &mut self.decimated
            && self.route.as_ref().is_some_and(|route| route.octaves() > 0)
        {
            decimated.window.touch();
        }
    }

    /// Makes room to append `frame_count` frames beyond those that the next frame needs. It
    /// allocates only if there is too little.
    #[inline]
    pub(super) fn reserve(&mut self, frame_count: usize) {
        self.window.touch();
        if frame_count > self.max_span {
            self.window.grow(frame_count - self.max_span);
            self.max_span = frame_count;
            self.choose_kernel();
        }
    }

    /// Moves the cursor, and keeps the history.
    pub(super) fn set_cursor(&mut self, position: Rational, step: TimelineRate) {
        if step != self.cursor.step() || position != self.cursor.position() {
            self.replace_cursor(Cursor::new(position, step));
        }
    }

    pub(super) fn replace_cursor(&mut self, cursor: Cursor) {
        let old = std::mem::replace(&mut self.cursor, cursor);
        if cursor.step() != old.step() {
            self.choose_kernel();
        }
        if self.cursor.walk().frame() < old.walk().frame() {
            self.clear_decimated();
        }
    }

    /// Changes the step, and carries on from the same position. Cheaper than `set_cursor`.
    pub(super) fn set_step(&mut self, step: TimelineRate) {
        if step != self.cursor.step() {
            self.cursor.set_step(step);
            self.choose_kernel();
        }
    }

    /// Keeps the window for a kernel of `reach` that is not the sampler's own, until it next
    /// [chooses](Self::choose_kernel) one. Gives the longest span of a pass.
    #[cfg(feature = "mixer")]
    pub(super) fn lend_to(&mut self, reach: usize) -> usize {
        self.reach = reach.min(self.max_reach);
        self.max_span
    }

    /// Whether its window is all that it keeps from one pass to the next.
    pub(super) fn has_one_window(&self) -> bool {
        self.decimated.is_none()
    }

    #[inline]
    pub(super) fn window_mut(&mut self) -> &mut Window {
        &mut self.window
    }

    pub(super) fn choose_kernel(&mut self) {
        let step = self.cursor.step().to_f64();
        if let Method::FilterBank(filter_bank) = self.method
            && let Some(route) = filter_bank.nearest_route(step.min(self.max_step), self.max_reach)
        {
            self.route = Some(route);
        }
        let reach = self.route.as_ref().map_or(self.max_reach, Route::reach);
        if std::mem::replace(&mut self.reach, reach) < reach {
            self.clear_decimated();
        }
        let span = match self.route.as_ref().map_or(0, Route::octaves) {
            0 => self.max_span,
            octaves => self.max_span.min((MIN_SPAN - 1) << octaves),
        };
        self.pass_frame_count = (((span - 1) as f64 / step) as usize).max(1);
    }

    pub(super) fn cursor(&self) -> &Cursor {
        &self.cursor
    }

    /// Forgets the source.
    pub(super) fn clear(&mut self) {
        self.window.clear();
        self.clear_decimated();
    }

    /// Decimated frames are made only as they are needed, so they may not go back far enough for a
    /// longer kernel or an earlier position.
    fn clear_decimated(&mut self) {
        if let Some(decimated) = &mut self.decimated {
            decimated.window.clear();
        }
    }

    /// How many source frames after a position have a say in its value, at the present step.
    pub(super) fn reach(&self) -> usize {
        self.reach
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

    /// Has `write` supply `frame_count` source frames at `start`, within the `needed` ones.
    #[inline]
    pub(super) fn append(
        &mut self,
        needed: &Range<i64>,
        start: Fixed,
        frame_count: usize,
        write: impl FnOnce(SamplesMut<'_>),
    ) {
        self.window.cover(needed, self.reach);
        self.window.append(start, frame_count, write);
    }

    /// Moves on by a pass of `frame_count` frames without rendering it.
    #[inline]
    pub(super) fn skip(&mut self, frame_count: usize) {
        self.cursor.advance(frame_count);
    }

    /// Whether the polyphase kernel is the one that serves the cursor.
    pub(super) fn is_polyphase(&self) -> bool {
        let fits = |polyphase: &Polyphase| polyphase.find(self.cursor.walk()).is_some();
        self.cursor.step() == self.home_step
            && matches!(&self.fixed_ratio, Some(FixedRatio::Polyphase(polyphase)) if fits(polyphase))
    }

    /// Lends the `needed` frames for someone else to filter.
    #[inline]
    pub(super) fn lend(&mut self, needed: &Range<i64>) -> Frames<'_> {
        self.window.lend(needed, self.reach)
    }

    /// Forgets the source, and from now on keeps only what the present kernel needs for passes as
    /// long as the one that has `needed` frames. It is for a source that can be read again.
    pub(super) fn restart(&mut self, needed: &Range<i64>) {
        let span = ((needed.end - needed.start) as usize).saturating_sub(2 * self.reach + 2);
        self.clear_decimated();
        self.window.restart(self.reach, span.max(MIN_SPAN));
    }

    /// Where in the window the pass after the one for `needed` will be.
    #[inline]
    pub(super) fn next_in_window(&self, needed: &Range<i64>) -> NextAudio {
        self.window.next_pass(needed, self.reach)
    }

    /// How much more history it has room for than the present kernel needs.
    pub(super) fn spare_reach(&self) -> usize {
        self.max_reach - self.reach
    }

    pub(super) fn restart_with_all_room(&mut self) {
        self.window.restart(self.max_reach, self.max_span);
        self.window.reserve_memory();
    }

    /// Whether the window has audio, and the room to carry on from it to the `needed` frames.
    #[inline]
    pub(super) fn can_carry_on(&self, needed: &Range<i64>) -> bool {
        self.window.end().is_some() && self.window.fits(needed, self.reach)
    }

    /// The frames that a pass would have to be [given](Self::render_from), if it can be.
    #[inline]
    pub(super) fn looked_at(&self, needed: &Range<i64>) -> Option<Range<i64>> {
        let decimates = self.route.as_ref().is_some_and(|route| route.decimator.is_some());
        (!decimates).then(|| self.window.with_slack(needed))
    }

    /// Renders a pass from whole frames that lie elsewhere, and moves on.
    #[inline]
    pub(super) fn render_from(&mut self, frames: Frames<'_>, dest: SamplesMut<'_>) {
        let frame_count = dest.frame_count();
        let fixed_ratio =
            self.fixed_ratio.as_ref().filter(|_| self.cursor.step() == self.home_step);
        kernel(&self.route, &self.method, fixed_ratio).render(frames, self.cursor.walk(), dest);
        self.cursor.advance(frame_count);
    }

    /// Renders a pass, and moves on. Needed frames that were not appended are silence.
    pub(super) fn render(&mut self, dest: SamplesMut<'_>) {
        let (walk, frame_count) = (self.cursor.walk(), dest.frame_count());
        let fixed_ratio =
            self.fixed_ratio.as_ref().filter(|_| self.cursor.step() == self.home_step);
        let kernel = kernel(&self.route, &self.method, fixed_ratio);
        match (self.route.as_ref().and_then(|route| route.decimator), &mut self.decimated) {
            (Some(decimator), Some(decimated)) => {
                // The source's window has to follow the cursor, not the decimator, which is ahead.
                self.window.cover(&Window::needed(walk, frame_count, self.reach), self.reach);
                let walk = walk.decimated(decimator.octaves);
                let needed = Window::needed(walk, frame_count, kernel.reach());
                decimated.fill(&mut self.window, decimator, &needed, kernel.reach());
                decimated.window.render(kernel, walk, dest);
            }
            _ => self.window.render(kernel, walk, dest),
        }
        self.cursor.advance(frame_count);
    }
}

#[inline]
fn kernel<'a>(
    route: &'a Option<Route>,
    method: &Method,
    fixed: Option<&'a FixedRatio>,
) -> Kernel<'a> {
    match (route, method) {
        (Some(route), _) => Kernel::Sinc(&route.table, fixed),
        (None, Method::Linear) => Kernel::Linear,
        (None, _) => Kernel::Hold,
    }
}

/// The fixed-ratio tables for what is left of `step` after decimation.
fn find_fixed_ratio(method: &Method, position: Rational, step: TimelineRate) -> Option<FixedRatio> {
    let filter_bank = method.filter_bank()?;
    let octaves = method.octaves(step.to_f64());
    let walk = Cursor::new(position, step).walk().decimated(octaves);
    let step = step.checked_mul(TimelineRate::new(1, 1 << octaves)?)?;
    match octaves {
        0 => FixedRatio::new(filter_bank.recipe(), step, walk),
        // A block of the source makes so few frames that folding would not pay.
        _ => Polyphase::new(filter_bank.recipe(), step, walk).map(FixedRatio::Polyphase),
    }
}

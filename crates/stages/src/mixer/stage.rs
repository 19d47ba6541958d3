//! What the mixer does on the audio thread.

use std::mem;
use std::time::Duration;

use stream_core::{
    Format, MixJobContext, MixThreadId, PipelineStage, Produced, ReadRequest, StreamError,
};
use timeline_core::{ClockId, Fixed, Timeline};

use super::Mixer;
use super::bus::{Bus, Job};
use super::edge::Edge;
use super::remote::Message;
use super::schedule::{Command, Order};

impl PipelineStage for Mixer {
    fn name(&self) -> &str {
        "mixer"
    }

    fn format(&self) -> Format {
        self.setting.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let end = request.end().floor();
        self.catch_up(ctx, request.start.floor());
        let mut audio = None;
        while audio.is_none() && self.next_frame() < end {
            self.bus.begin(self.next_frame());
            self.mix_until(ctx, end.min(self.next_frame() + Bus::FRAME_COUNT as i64));
            audio = self.bus.packet();
        }
        self.report(ctx);
        Ok(audio)
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.bus.channel(index)
    }

    fn advance_sources(
        &mut self,
        ctx: &mut MixJobContext,
        frame: Fixed,
    ) -> Result<(), StreamError> {
        if self.cursor.is_none_or(|cursor| cursor < frame.floor()) {
            self.catch_up(ctx, frame.floor());
            self.report(ctx);
        }
        Ok(())
    }

    fn reset(&mut self) {
        (self.cursor, self.was_reset, self.setting.has_begun) = (None, true, false);
        self.setting.controls.settle();
        self.roster.edges_mut().for_each(Edge::follow_reset);
    }

    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        let Some(timeline) = timeline.filter(|timeline| *timeline != self.setting.timeline) else {
            return;
        };
        let old = mem::replace(&mut self.setting.timeline, timeline);
        if self.was_reset {
            self.schedule.keep_times(&old, &timeline);
            self.roster.rearrange(|edge| edge.follow_jump(&old, &self.setting));
        } else {
            let next_frame = self.next_frame();
            self.roster
                .edges_mut()
                .for_each(|edge| edge.follow_retiming(next_frame, &self.setting));
        }
    }

    fn clock(&self) -> Option<ClockId> {
        self.setting.clock
    }

    fn end_frame(&self) -> Option<Fixed> {
        let may_change = self.link.as_ref().is_some_and(|link| link.is_open());
        if may_change || self.schedule.changes_a_source() {
            return None;
        }
        self.roster.end_frame().map(Fixed::from)
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        self.setting.presentation_delay = delay;
        self.roster.edges_mut().for_each(|edge| edge.retime_source(&self.setting));
    }

    fn set_thread(&mut self, thread: Option<MixThreadId>) {
        self.setting.thread = thread;
        self.roster.edges_mut().for_each(|edge| edge.set_thread(thread));
    }
}

impl Mixer {
    /// Skips to `frame`, and takes in what the remote has sent.
    fn catch_up(&mut self, ctx: &mut MixJobContext, frame: i64) {
        if mem::take(&mut self.was_reset) {
            self.roster.edges_mut().for_each(|edge| edge.rejoin(frame));
        }
        if self.cursor.is_none_or(|cursor| cursor < frame) {
            self.skip_until(ctx, frame);
            self.sweep_commands();
        }
        // Bounded, so that a busy sender cannot hold the job up.
        for _ in 0..self.link.as_ref().map_or(0, |link| link.message_count()) {
            match self.link.as_mut().and_then(|link| link.receive()) {
                Some(Message::Add(edge)) => self.receive_edge(edge),
                Some(Message::Command(command)) => self.receive_command(command),
                None => break,
            }
        }
        self.setting.has_begun = true;
    }

    fn skip_until(&mut self, ctx: &mut MixJobContext, end: i64) {
        // A first job has no span behind it, and one frame is enough to bring the sources along.
        self.cursor.get_or_insert((end - 1).min(self.schedule.next_frame()));
        self.run_until(ctx, end, |edge, frames, job| edge.skip(frames, job));
    }

    fn mix_until(&mut self, ctx: &mut MixJobContext, end: i64) {
        while self.next_frame() < end {
            let end = end.min(self.pools.next_roll_call(self.next_frame()));
            self.run_until(ctx, end, |edge, frames, job| edge.mix(frames, job));
        }
    }

    /// Does `work` on each edge that is awake, in spans that are cut at every command.
    #[inline]
    fn run_until(
        &mut self,
        ctx: &mut MixJobContext,
        end: i64,
        work: impl Fn(&mut Edge, std::ops::Range<i64>, &mut Job<'_>),
    ) {
        // To the sources, this mixer is the consumer.
        let reader_clock = ctx.consumer_clock();
        ctx.set_consumer_clock(self.setting.clock.unwrap_or(reader_clock));
        while self.next_frame() < end {
            let start = self.next_frame();
            self.obey_commands(ctx, start);
            let span_end = end.min(self.schedule.next_frame());
            let Self { setting, bus, scratch, pools, roster, .. } = self;
            let mut job = Job { ctx, setting, bus, scratch, pools };
            let mut any_stopped = false;
            for edge in roster.awake_before(span_end) {
                work(edge, start..span_end, &mut job);
                any_stopped |= !edge.is_awake_before(span_end + 1);
            }
            pools.pour(bus, scratch);
            self.cursor = Some(span_end);
            if any_stopped {
                while let Some(edge) = self.roster.take_stopped(span_end + 1) {
                    self.put_back(edge);
                }
            }
        }
        ctx.set_consumer_clock(reader_clock);
    }

    fn obey_commands(&mut self, ctx: &mut MixJobContext, frame: i64) {
        while let Some((order, moment)) = self.schedule.take_due(frame) {
            self.desk.retire_commands(1);
            match order {
                Order::Gain { control, gain, ramp } => {
                    let (start, ramp) = moment.ramp(ramp, self.setting.format);
                    let rate = self.setting.format.rate();
                    self.setting.controls.ramp_to(control, gain.amplitude(), start, ramp, rate);
                }
                Order::Change { source, change } => {
                    let Some(mut edge) = self.roster.take(source) else { continue };
                    let Self { setting, bus, scratch, pools, .. } = self;
                    edge.pending_command_count -= 1;
                    edge.obey(change, moment, &mut Job { ctx, setting, bus, scratch, pools });
                    self.put_back(edge);
                }
            }
        }
    }

    pub(super) fn receive_edge(&mut self, mut edge: Box<Edge>) {
        if let Some(pool) = edge.new_pool.take() {
            self.pools.add(pool);
        }
        let is_late = edge.attach(self.next_frame(), &self.setting);
        self.late_count += u64::from(is_late);
        self.put_back(edge);
    }

    pub(super) fn receive_command(&mut self, Command { when, order }: Command) {
        let moment = self.setting.moment(when, self.next_frame());
        self.late_count += u64::from(moment.is_late() && self.setting.has_begun);
        let Order::Change { source, change } = order else {
            return self.schedule.push(order, moment);
        };
        let Some(mut edge) = self.roster.take(source) else {
            return self.desk.retire_commands(1);
        };
        edge.expect(change, moment, &self.setting);
        self.schedule.push(order, moment);
        self.put_back(edge);
    }

    pub(super) fn put_back(&mut self, mut edge: Box<Edge>) {
        if edge.is_finished() {
            self.cancel_commands(&mut edge);
        }
        self.roster.put(edge, self.next_frame());
    }

    pub(super) fn cancel_commands(&mut self, edge: &mut Edge) {
        if mem::take(&mut edge.pending_command_count) > 0 {
            self.schedule.cancel(edge.id());
        }
    }

    pub(super) fn sweep_commands(&mut self) {
        if let count @ 1.. = self.schedule.sweep() {
            self.desk.retire_commands(count);
        }
    }

    fn report(&mut self, ctx: &mut MixJobContext) {
        self.sweep_commands();
        ctx.metrics_mut().late_command_count += mem::take(&mut self.late_count);
        let Some(link) = &mut self.link else { return };
        while let Some(edge) = self.roster.take_finished() {
            if let Err(edge) = link.send_back(edge) {
                return self.roster.put(edge, 0);
            }
        }
    }
}

//! What the mixer does on the audio thread.

use std::mem;
use std::time::Duration;

use stream_core::{
    Format, MixJobContext, MixThreadId, PipelineStage, Produced, ReadRequest, StreamError,
};
use timeline_core::{ClockId, Fixed, Timeline};

use super::bus::Bus;
use super::command::{Command, Order, TransportOrder};
use super::job::{Job, MixerInfo};
use super::remote::Message;
use super::voice::{Voice, Work};
use super::{Mixer, When};

impl PipelineStage for Mixer {
    fn name(&self) -> &str {
        "mixer"
    }

    fn format(&self) -> Format {
        self.info.format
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
            ctx.metrics_mut().overflow_count += self.bus.clear_overflows();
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
        self.reset_frame = self.cursor.take().or(self.reset_frame).or(Some(0));
        self.info.has_begun = false;
        self.info.controls.settle();
        self.schedule.defer();
        self.voices.iter_mut().for_each(Voice::follow_reset);
    }

    fn set_timeline(&mut self, timeline: Option<Timeline>) {
        let Some(timeline) = timeline.filter(|timeline| timeline != self.info.timeline()) else {
            return;
        };
        let (old, next_frame) = (self.info.replace_timeline(timeline), self.next_frame());
        let origin = (next_frame, old.time_of(next_frame).to_f64());
        match self.reset_frame.as_mut().filter(|_| !self.is_seeking) {
            Some(frame) => {
                self.schedule.keep_times(&old, &timeline);
                self.voices.rearrange(|voice| voice.follow_jump(&old, *frame, &self.info));
                *frame = timeline.frame_at(old.time_of(*frame)).floor();
            }
            None => {
                self.voices.iter_mut().for_each(|voice| voice.follow_retiming(origin, &self.info));
            }
        }
    }

    fn clock(&self) -> Option<ClockId> {
        self.info.clock
    }

    fn end_frame(&self) -> Option<Fixed> {
        let may_change = self.link.as_ref().is_some_and(|link| link.is_open());
        if may_change || self.schedule.changes_a_voice() {
            return None;
        }
        self.voices.end_frame().map(Fixed::from)
    }

    fn set_presentation_delay(&mut self, delay: Duration) {
        if mem::replace(&mut self.info.presentation_delay, delay) != delay {
            self.voices.iter_mut().for_each(|voice| voice.follow_delay(&self.info));
        }
    }

    fn set_thread(&mut self, thread: Option<MixThreadId>) {
        self.info.thread = thread;
        self.voices.iter_mut().for_each(|voice| voice.set_thread(thread));
    }

    fn follow_seek(&mut self) {
        self.is_seeking = true;
        self.voices.rearrange_all(|voice| voice.follow_seek(&self.info));
    }

    fn wants_idle(&self) -> bool {
        true
    }

    /// Its time stands still, so it obeys what is for now, and keeps the rest until it runs again.
    fn idle(&mut self) {
        let frame = self.next_frame();
        self.receive_messages(Self::receive_while_held);
        self.voices.activate(i64::MIN, std::iter::empty()).iter_mut().for_each(|(_, it)| it.idle());
        self.voices.deactivate(frame, |voice| self.schedule.cancel_for(voice));
        self.send_back();
    }
}

impl Mixer {
    /// Skips to `frame`, and takes in what the remote has sent.
    fn catch_up(&mut self, ctx: &mut MixJobContext, frame: i64) {
        self.is_seeking = false;
        if self.reset_frame.take().is_some() {
            self.voices.iter_mut().for_each(|voice| voice.rejoin(frame, &self.info));
        }
        if self.cursor.is_none_or(|cursor| cursor < frame) {
            // A first job has no span behind it, and one frame is enough to bring the sources along.
            self.cursor.get_or_insert(
                self.schedule.next_frame().map_or(frame - 1, |it| it.min(frame - 1)),
            );
            self.run_until(ctx, frame, Work::Skip);
            self.sweep_commands();
        }
        if mem::take(&mut self.has_unplaced) {
            self.place_what_came_while_held();
        }
        self.receive_messages(|mixer, message| match message {
            Message::Add(voice) => mixer.receive_voice(voice),
            Message::Command(command) => mixer.receive_command(command),
            // Commands that came before it are still to be obeyed, so the span has the last word.
            Message::Release(id) => {
                mixer.voices.activate_one(id).into_iter().for_each(|it| it.is_released = true);
            }
        });
        self.info.has_begun = true;
    }

    #[inline]
    fn receive_messages(&mut self, receive: impl Fn(&mut Self, Message)) {
        // Bounded, so that a busy sender cannot hold the job up.
        for _ in 0..self.link.as_ref().map_or(0, |link| link.message_count()) {
            let Some(message) = self.link.as_mut().and_then(|link| link.receive()) else { break };
            receive(self, message);
        }
    }

    fn receive_while_held(&mut self, message: Message) {
        match message {
            Message::Add(voice) if voice.has_timed_start() => {
                let voice = self.attach(voice);
                self.put_back(voice);
                self.has_unplaced = true;
            }
            Message::Add(voice) => self.receive_voice(voice),
            Message::Release(id) => {
                if let Some(mut voice) = self.voices.take_unfinished(id) {
                    voice.is_released = true;
                    voice.finish_if_stuck(self.next_frame(), &self.info);
                    self.put_back(voice);
                }
            }
            Message::Command(mut command) if command.when == When::Now => {
                command.moment = self.info.moment(When::Now, self.next_frame());
                apply_shared_gain(&command, &mut self.info);
                if let Some(mut voice) = self.voices.take_unfinished(command.voice) {
                    voice.obey_unheard(&command, &self.info);
                    self.put_back(voice);
                }
                self.schedule.spent.push(command);
            }
            Message::Command(command) => {
                if let Some(mut voice) = self.voices.take_unfinished(command.voice) {
                    voice.expected_count += 1;
                    self.put_back(voice);
                }
                self.schedule.unplaced.push(command);
                self.has_unplaced = true;
            }
        }
    }

    fn place_what_came_while_held(&mut self) {
        let frame = self.next_frame();
        self.voices
            .rearrange(|voice| self.late_count += u64::from(voice.start_up(frame, &self.info)));
        let mut commands = mem::take(&mut self.schedule.unplaced);
        for command in commands.drain(..) {
            // Receiving it counts it again.
            self.voices.active_mut(command.voice).into_iter().for_each(|it| it.expected_count -= 1);
            self.receive_command(command);
        }
        self.schedule.unplaced = commands;
    }

    fn mix_until(&mut self, ctx: &mut MixJobContext, end: i64) {
        while self.next_frame() < end {
            self.run_until(ctx, end.min(self.groups.next_sync_point(self.next_frame())), Work::Mix);
        }
    }

    fn run_until(&mut self, ctx: &mut MixJobContext, end: i64, work: Work) {
        // To the sources, this mixer is the consumer.
        let reader_clock = ctx.consumer_clock();
        ctx.set_consumer_clock(self.info.clock.unwrap_or(reader_clock));
        while self.next_frame() < end {
            self.run_span(ctx, end, work);
        }
        ctx.set_consumer_clock(reader_clock);
    }

    /// Does `work` on each active voice, up to `end` or to a command that bears on several: one for
    /// a shared gain, or one that takes a voice out of a group. Any other cuts only its own voice's block.
    fn run_span(&mut self, ctx: &mut MixJobContext, end: i64, work: Work) {
        let start = self.next_frame();
        let Self { info, bus, scratch, groups, window, voices, schedule, .. } = self;
        let is_grouped =
            |id| !groups.is_empty() && voices.get(id).is_some_and(|it| it.may_group_at(start));
        let end = schedule.open_span(end, |command| {
            command.moment.frame() > start
                && (command.voice == Command::NO_VOICE || is_grouped(command.voice))
        });
        let mut commands = schedule.due();
        take_through(&mut commands, Command::NO_VOICE)
            .iter()
            .for_each(|it| apply_shared_gain(it, info));
        let (mut job, mut any_halted) =
            (Job { ctx, mixer: info, bus, scratch, groups, window }, false);
        let mut rest = voices.activate(end, commands.iter().map(|command| command.voice));
        while let Some((id, voice)) = rest.split_off_first_mut() {
            // Those before its own were for voices that have gone.
            take_through(&mut commands, *id - 1);
            let own = take_through(&mut commands, *id);
            rest.get(2).inspect(|(_, it)| it.prefetch_state());
            rest.get(1).inspect(|(_, it)| it.prefetch_parts());
            rest.first()
                .inspect(|(id, it)| it.prefetch_audio(start, take_through(&mut &*commands, *id)));
            voice.run(work, start..end, own, &mut job);
            voice.finish_if_stuck(end, job.mixer);
            any_halted |= !voice.needs_jobs_at(end);
        }
        groups.pour(bus, scratch);
        schedule.close_span();
        if any_halted {
            voices.deactivate(end, |voice| schedule.cancel_for(voice));
        }
        self.cursor = Some(end);
    }

    fn attach(&mut self, mut voice: Box<Voice>) -> Box<Voice> {
        if let Some(group) = voice.new_group.take() {
            self.groups.add(group);
        }
        voice.attach(&self.info);
        voice
    }

    pub(super) fn receive_voice(&mut self, voice: Box<Voice>) {
        let mut voice = self.attach(voice);
        self.late_count += u64::from(voice.start_up(self.next_frame(), &self.info));
        self.put_back(voice);
    }

    #[inline]
    pub(super) fn receive_command(&mut self, mut command: Box<Command>) {
        command.moment = self.info.moment(command.when, self.next_frame());
        self.late_count += u64::from(command.moment.is_late());
        let is_due = self.cursor.is_some_and(|cursor| command.moment.frame() <= cursor);
        command.is_expected = !is_due || command.order == Order::Transport(TransportOrder::Start);
        if command.is_expected && command.voice != Command::NO_VOICE {
            if let Some(voice) = self.voices.active_mut(command.voice) {
                voice.expect(&command, &self.info);
            } else if let Some(mut voice) = self.voices.take_idle(command.voice) {
                voice.expect(&command, &self.info);
                self.put_back(voice);
            } else {
                return self.schedule.spent.push(command);
            }
        }
        self.schedule.push(command);
    }

    pub(super) fn put_back(&mut self, mut voice: Box<Voice>) {
        self.schedule.cancel_for(&mut voice);
        self.voices.put(voice, self.next_frame());
    }

    /// Takes out the commands of voices that have finished, and gives back the room of all spent ones.
    pub(super) fn sweep_commands(&mut self) {
        self.schedule.sweep();
        if let Some(link) = self.link.as_mut().filter(|_| !self.schedule.spent.is_empty()) {
            self.controller.retire_commands(link.recycle(&mut self.schedule.spent));
        }
    }

    fn report(&mut self, ctx: &mut MixJobContext) {
        ctx.metrics_mut().late_command_count += mem::take(&mut self.late_count);
        self.send_back();
    }

    fn send_back(&mut self) {
        self.sweep_commands();
        let Some(link) = &mut self.link else { return };
        while let Some(voice) = self.voices.take_finished() {
            if let Err(voice) = link.send_back(voice) {
                return self.voices.put(voice, 0);
            }
        }
    }
}

fn apply_shared_gain(command: &Command, mixer: &mut MixerInfo) {
    if let Order::SharedGain(key, amplitude, ramp) = command.order {
        let ramp = command.moment.fit(ramp, mixer.declick);
        mixer.controls.ramp_to(key, amplitude, command.moment.actual, ramp);
    }
}

/// Splits off the first of `commands`, as far as those for voice `id`.
#[inline]
fn take_through<'a>(commands: &mut &'a [Box<Command>], id: u64) -> &'a [Box<Command>] {
    let taken;
    (taken, *commands) = commands.split_at(commands.iter().take_while(|it| it.voice <= id).count());
    taken
}

//! The progress bar of a long render.

use std::time::{Duration, Instant};

use frameline::mixdown::Progress;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::terminal;

/// Most renders are over before a bar could be read.
const DELAY: Duration = Duration::from_millis(300);
const REDRAWS_PER_SECOND: u8 = 10;

/// Draws on standard error if that is a terminal, and is erased when dropped.
#[derive(Debug)]
pub(crate) struct RenderBar {
    bar: ProgressBar,
    rate: f64,
    hidden_until: Option<Instant>,
}

impl RenderBar {
    pub(crate) fn new(rate: u32) -> Self {
        let bar = ProgressBar::hidden().with_finish(ProgressFinish::AndClear);
        Self { bar, rate: rate.into(), hidden_until: Some(Instant::now() + DELAY) }
    }

    pub(crate) fn update(&mut self, progress: Progress) {
        if self.hidden_until.take_if(|until| Instant::now() >= *until).is_some() {
            self.show(progress.total_frame_count);
        }
        if progress.frame_count < self.bar.position() {
            self.bar.reset_eta();
        }
        self.bar.set_prefix(if progress.is_measuring { "measuring " } else { "" });
        self.bar.set_position(progress.frame_count);
        self.bar.set_message(self.clock(progress.frame_count));
    }

    fn show(&self, total_frame_count: Option<u64>) {
        let template = total_frame_count.map_or("{msg} so far".to_owned(), |total| {
            self.bar.set_length(total);
            format!(
                "{{prefix}}{{percent:>3}}% {{wide_bar}} {{msg}} of {}, {{eta}} left",
                self.clock(total)
            )
        });
        if let Ok(style) = ProgressStyle::with_template(&template) {
            self.bar.set_style(style);
        }
        self.bar.set_draw_target(ProgressDrawTarget::stderr_with_hz(REDRAWS_PER_SECOND));
    }

    /// To the whole second.
    fn clock(&self, frame_count: u64) -> String {
        let mut clock = terminal::clock(frame_count as f64 / self.rate);
        clock.truncate(clock.len() - ".000".len());
        clock
    }
}

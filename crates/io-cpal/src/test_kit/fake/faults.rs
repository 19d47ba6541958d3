//! What can be made to go wrong with the fake.

use std::sync::Arc;

use cpal::ErrorKind;
use stream_core::Format;

use super::FakeDevice;

impl FakeDevice {
    /// Calls the stream's error callback, if there is a stream. The stream itself goes on.
    pub fn report(&self, kind: ErrorKind) {
        let link = self.state().stream.as_ref().map(|stream| Arc::clone(&stream.link));
        let guard = self.state().guard;
        link.inspect(|link| guard(&mut || link.on_error(kind.into(), self.now())));
    }

    /// Lets the time of `frame_count` frames pass with no callback and no word. An input loses them.
    pub fn drop_out(&self, frame_count: usize) {
        let state = &mut *self.state();
        state.captured_frame_count += frame_count as u64;
        self.pass(state.true_rate(), frame_count);
    }

    /// Stops the present stream's callbacks without a word. What it holds is never heard.
    pub fn stall(&self) {
        self.state().stream.iter_mut().for_each(|stream| stream.is_stalled = true);
    }

    /// Stalls the stream, reports `kind`, and cannot be found until it is plugged in.
    pub fn unplug(&self, kind: ErrorKind) {
        self.state().formats.clear();
        self.stall();
        self.report(kind);
    }

    /// Stalls the stream, and makes opening and closing hang until the device is plugged in.
    pub fn freeze(&self) {
        self.state().is_frozen = true;
        self.stall();
    }

    /// Lets the device be opened again, in `format` only.
    pub fn plug_in(&self, format: Format) {
        let state = &mut *self.state();
        (state.formats, state.is_frozen) = (vec![format], false);
    }
}

//! An output device as a [`Sink`].

mod queue;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use stream_core::{Chunk, Format, Sink, StreamError};

use self::queue::{Progress, Writer};
use crate::negotiate::{Capabilities, Wishes};
use crate::{DeviceError, DeviceHandle, DeviceOptions, Direction, Output, Playback, connection};

/// Plays the chunks that it is given, and blocks while it has enough (rules K1 to K5).
///
/// The device runs in exactly the input's format. Chunks lie end to end, and their timestamps are
/// not looked at. Playing begins once two periods, as asked for or as granted, are buffered or the stream ends, and again so
/// after an underflow. Dropping the sink cuts the sound off: end the stream first.
#[derive(Debug)]
pub struct DeviceSink {
    options: DeviceOptions,
    handle: SinkHandle,
    running: Option<(Writer, Playback)>,
}

/// Answers questions about a [`DeviceSink`] from any thread, also while the sink blocks.
#[derive(Clone, Debug)]
pub struct SinkHandle(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    capabilities: Capabilities,
    wishes: Wishes,
    input: Mutex<Option<Input>>,
}

#[derive(Debug)]
struct Input {
    format: Format,
    device: DeviceHandle,
    progress: Arc<Progress>,
}

impl DeviceSink {
    /// Finds the device that `options` names, and learns what it can take. It starts to run when
    /// the sink is given a format.
    ///
    /// # Errors
    /// If there is no such device, it cannot be reached, or an option is out of range.
    pub fn open(options: &DeviceOptions) -> Result<Self, DeviceError> {
        let capabilities = connection::capabilities(options, Direction::Output)?;
        let (options, wishes) = (options.clone().host(capabilities.host), options.wishes.clone());
        let handle = SinkHandle(Arc::new(Shared { capabilities, wishes, input: Mutex::default() }));
        Ok(Self { options, handle, running: None })
    }

    /// The handle. Clone it for other threads.
    pub fn handle(&self) -> &SinkHandle {
        &self.handle
    }

    fn close(&mut self) {
        *self.handle.input() = None;
        self.running = None;
    }
}

impl Sink for DeviceSink {
    fn query_input(&self, format: Format) -> bool {
        self.handle.query_input(format)
    }

    fn set_input(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        if !self.query_input(format) {
            return Err(StreamError::UnsupportedFormat(format));
        }
        // Closing is the only way to make a device drop what it holds.
        self.close();
        // A rate that it would open at anyway is not insisted on when it comes back at another.
        let output = match self.handle.0.capabilities.grants(&self.options.wishes, format) {
            true => Output::open(&self.options),
            false => Output::open(&self.options.clone().format(format)),
        }?;
        // Many hosts have a period of their own. The queue then gives the slack that was asked for.
        let period = output.config().period().max(self.options.wishes.period);
        let (writer, reader) = queue::new(format, period);
        let playback = output.start(reader).map_err(DeviceError::from)?;
        let (device, progress) = (playback.handle().clone(), writer.progress());
        *self.handle.input() = Some(Input { format, device, progress });
        self.running = Some((writer, playback));
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        self.handle.input_format()
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        if self.input_format().ok_or(StreamError::Uninitialised)? != chunk.format() {
            self.set_input(chunk.format(), chunk.frame_count()).inspect_err(|_| self.close())?;
        }
        let (writer, playback) = self.running.as_mut().ok_or(StreamError::Uninitialised)?;
        let played = writer.play(&chunk, playback.handle());
        Ok(played.inspect_err(|_| self.close())?)
    }
}

impl SinkHandle {
    /// Whether the device can run in `format` (rule K1).
    pub fn query_input(&self, format: Format) -> bool {
        self.0.capabilities.grants(&self.0.wishes.clone().with_format(format), format)
    }

    /// The sink's format, or `None` if it is uninitialised (rule K3).
    pub fn input_format(&self) -> Option<Format> {
        self.input().as_ref().map(|input| input.format)
    }

    /// The device, while the sink has a format. Each setting of the format opens it anew. Its frames
    /// include the silence that was played for want of input.
    pub fn device(&self) -> Option<DeviceHandle> {
        self.input().as_ref().map(|input| input.device.clone())
    }

    /// How many frames have been heard since the format was set.
    pub fn heard_frame_count(&self) -> u64 {
        self.input().as_ref().map_or(0, |input| input.progress.heard(&input.device))
    }

    /// How many frames have been given to the sink and not yet heard.
    pub fn buffered_frame_count(&self) -> u64 {
        self.input().as_ref().map_or(0, |input| input.progress.unheard(&input.device))
    }

    /// How often the input has come too late, since the format was set.
    pub fn underflow_count(&self) -> u64 {
        self.input().as_ref().map_or(0, |input| input.progress.underflow_count())
    }

    fn input(&self) -> MutexGuard<'_, Option<Input>> {
        self.0.input.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

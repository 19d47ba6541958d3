//! The engine on a sound card or a sound server.

mod suspension;

use std::sync::{PoisonError, RwLock};

use io_cpal::{DeviceError, DeviceHandle, DeviceOptions, Output, Playback};

pub(super) use self::suspension::Suspension;
use super::driver::Driver;
use super::{Engine, EngineBuilder, EngineError};
use crate::adapt::adapt;

impl Engine {
    /// Starts an engine on the default output device, in that device's format.
    ///
    /// If the device is lost, the engine's time stands still until it is back, however long that
    /// takes. [`EngineBuilder::open`] has the other choices.
    ///
    /// ```no_run
    /// # #[cfg(feature = "file")] {
    /// let engine = frameline::Engine::open()?;
    /// engine.play_file("song.flac")?.wait()?;
    /// # }
    /// # Ok::<(), frameline::EngineError>(())
    /// ```
    ///
    /// # Errors
    /// If the device cannot be opened.
    pub fn open() -> Result<Self, EngineError> {
        Ok(Self::builder().open(&DeviceOptions::new())?.0)
    }
}

impl EngineBuilder {
    /// Starts an engine that a device's callback drives, in the format that the device opens in.
    /// The handle has the device's clock, latency and events.
    ///
    /// The engine outlives the device. If that comes back in another format, the engine keeps its
    /// own and converts, in place of any [adapter](DeviceOptions::adapter) in `device`.
    ///
    /// # Errors
    /// As [`renderer`](Self::renderer), and if the device cannot be opened.
    pub fn open(self, device: &DeviceOptions) -> Result<(Engine, DeviceHandle), EngineError> {
        let quality = self.quality;
        let device = device.clone().adapter(move |stream, format| adapt(stream, format, quality));
        let output = Output::open(&device)?;
        self.start(output.format(), |tree| {
            let playback = output.start(tree.stream).map_err(DeviceError::from)?;
            let handle = playback.handle().clone();
            let (suspension, playback) = (Suspension::new(handle.clone()), Some(playback).into());
            Ok((DeviceDriver { handle: handle.clone(), suspension, playback }, handle))
        })
    }
}

struct DeviceDriver {
    handle: DeviceHandle,
    suspension: Suspension,
    /// Taken on stopping, so that the device and the tree go even while voices' handles live on.
    playback: RwLock<Option<Playback>>,
}

impl Driver for DeviceDriver {
    fn heard_frame(&self) -> i64 {
        self.handle.current_frame()
    }

    fn xrun_count(&self) -> u64 {
        self.handle.xrun_count()
    }

    fn check(&self) -> Result<(), EngineError> {
        Ok(self.handle.check()?)
    }

    fn wait_for_end(&self) -> Result<(), EngineError> {
        self.suspension.end();
        let playback = self.playback.read().unwrap_or_else(PoisonError::into_inner);
        Ok(playback.as_ref().ok_or(EngineError::Stopped)?.wait()?)
    }

    fn suspension(&self) -> Option<&Suspension> {
        Some(&self.suspension)
    }

    fn stop(&self) {
        // This wakes any waiter, which then lets go of the lock.
        self.handle.stop();
        self.playback.write().unwrap_or_else(PoisonError::into_inner).take();
    }
}

impl From<DeviceError> for EngineError {
    fn from(error: DeviceError) -> Self {
        match error {
            DeviceError::Stopped => Self::Stopped,
            DeviceError::Stream(error) => Self::Failed(error),
            error => Self::Device(error),
        }
    }
}

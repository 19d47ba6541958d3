use super::EngineError;

/// The control side of whatever reads the engine's tree.
pub(super) trait Driver: Send + Sync {
    /// The frame of the tree that is being heard.
    fn heard_frame(&self) -> i64;

    /// How often the output has run dry.
    fn xrun_count(&self) -> u64;

    /// An error once the tree will never be read again.
    fn check(&self) -> Result<(), EngineError>;

    /// Waits until the tree has ended, and its last frame has been heard.
    fn wait_for_end(&self) -> Result<(), EngineError>;

    /// What suspends the output, if it is a device.
    #[cfg(feature = "device")]
    fn suspension(&self) -> Option<&super::device::Suspension> {
        None
    }

    /// Stops reading the tree.
    fn stop(&self);
}

//! Parsers that go from front to back, and so serve both a file and a stream that cannot seek.

use super::Scan;
use crate::error::FileErrorKind;
use crate::input::Input;

/// One file's parser, between two steps.
pub(super) trait Walk: Send {
    /// Reads one more packet, page or element. The last step adds the rest of the audio to the
    /// chain, and gives the offset at which the file ends. If the input fails, the step can be
    /// taken again.
    fn step(&mut self, input: &mut Input, scan: &mut Scan) -> Result<Option<u64>, FileErrorKind>;

    /// Adds to the chain the audio that no later step can change. Once that has been read, nothing
    /// before the offset that it gives is needed. Only a pipe asks for this.
    fn flush(&mut self, input: &mut Input, scan: &mut Scan) -> Result<u64, FileErrorKind>;

    /// Takes all the steps.
    #[cfg(feature = "symphonia")]
    fn finish(&mut self, input: &mut Input, scan: &mut Scan) -> Result<u64, FileErrorKind> {
        loop {
            if let Some(end) = self.step(input, scan)? {
                return Ok(end);
            }
        }
    }
}

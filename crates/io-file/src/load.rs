//! Decodes a whole file into memory.

use std::io;

use sample_resource::PlanarResource;
use stream_core::AudioBuffer;

use crate::{FileError, FileReader};

/// A stereo chunk of this many frames stays in the level 1 cache between decoding and copying.
const CHUNK_FRAME_COUNT: usize = 4096;

impl FileReader {
    /// Decodes the whole file, wherever the position is, into a resource that plays with no copy.
    ///
    /// That takes four bytes a sample: 23 MB for a minute of stereo at 48 kHz. For long files see
    /// [`StreamedResource`](crate::StreamedResource). A resource has no speaker positions, so give
    /// its player the layout from [`info`](Self::info).
    ///
    /// ```no_run
    /// let mut reader = io_file::FileReader::open("click.wav")?;
    /// let resource = reader.load()?;
    /// assert_eq!(resource.info().len_frames, reader.info().frame_count());
    /// # Ok::<(), io_file::FileError>(())
    /// ```
    ///
    /// # Errors
    /// If the file cannot be read, or there is not enough memory.
    pub fn load(&mut self) -> Result<PlanarResource, FileError> {
        let (format, frame_count) = (self.info().format(), self.info().frame_count());
        let capacity = usize::try_from(frame_count).unwrap_or(usize::MAX);
        let mut channels = vec![Vec::new(); format.channel_count()];
        if channels.iter_mut().any(|channel| channel.try_reserve_exact(capacity).is_err()) {
            let message = format!("its {frame_count} frames do not fit in memory: stream it");
            let error = io::Error::new(io::ErrorKind::OutOfMemory, message);
            return Err(FileError::new(self.path(), error));
        }
        let mut chunk = AudioBuffer::new(format.channel_count(), CHUNK_FRAME_COUNT.min(capacity));
        self.seek(0);
        while let count @ 1.. = self.read(chunk.slice_mut(..))? {
            for (channel, samples) in channels.iter_mut().zip(chunk.slice(..count).channels()) {
                channel.extend_from_slice(samples);
            }
        }
        PlanarResource::new(channels, f64::from(format.rate()))
            .map_err(|error| FileError::new(self.path(), io::Error::other(error)))
    }
}

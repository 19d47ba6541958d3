use stages::mixer::{Mixer, SourceOptions};
use stages::resampler::Quality;
use stream_core::{Format, ReadableStream, StreamError};

/// `stream` at the rate and in the layout of `format`, for a device that has come back changed.
pub(crate) fn adapt(
    stream: ReadableStream,
    format: Format,
    quality: Quality,
) -> Result<ReadableStream, StreamError> {
    let mut mixer = Mixer::new(format);
    let added = mixer.add(stream, SourceOptions::new().quality(quality));
    added.map_err(|error| StreamError::external(error.to_string()))?;
    Ok(mixer.into())
}

use stages::receiver::Receiver;

use super::Sound;

/// It plays on its own clock. After a pause it goes on with what is arriving then.
///
/// ```
/// use frameline::{Engine, Format, Latency, Receiver, SampleEncoding};
///
/// # let (engine, _renderer) = Engine::builder().renderer(Format::stereo(48_000)?)?;
/// let (mut input, receiver) = Receiver::new(Format::stereo(44_100)?, Latency::default())?;
/// engine.play(receiver)?;
/// // On the network's thread, for each packet:
/// # let (timestamp, payload) = (0, [0; 4]);
/// input.push_encoded(timestamp, SampleEncoding::S16, &payload)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
impl From<Receiver> for Sound {
    fn from(receiver: Receiver) -> Self {
        let clock = receiver.clock();
        Self::live(receiver).clock(clock)
    }
}

//! Plays an RTP stream of 16-bit stereo at 44.1 kHz, which is payload type 10. Send it one with:
//!
//! ```text
//! ffmpeg -re -i song.flac -ar 44100 -ac 2 -c:a pcm_s16be -f rtp rtp://127.0.0.1:5004
//! ```

use std::error::Error;
use std::io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
use std::net::UdpSocket;
use std::time::Duration;

use frameline::{Engine, Format, Latency, Receiver, ReceiverStats, SampleEncoding};

fn main() -> Result<(), Box<dyn Error>> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:5004".into());
    let (engine, socket) = (Engine::open()?, UdpSocket::bind(address)?);
    println!("Listening on {}.", socket.local_addr()?);
    println!("{:#?}", play(&engine, &socket, Latency::default())?);
    Ok(engine.finish()?)
}

/// Waits for a stream, and plays it until nothing has come for two seconds.
pub(crate) fn play(
    engine: &Engine,
    socket: &UdpSocket,
    latency: Latency,
) -> Result<ReceiverStats, Box<dyn Error>> {
    let (mut input, receiver) = Receiver::new(Format::stereo(44_100)?, latency)?;
    engine.play(receiver)?;

    let mut buffer = vec![0; 65_536];
    loop {
        let len = match socket.recv(&mut buffer) {
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut) => return Ok(input.stats()),
            Err(error) if error.kind() == Interrupted => continue,
            received => received?,
        };
        if let Some((timestamp, payload)) = parse(&mut buffer[..len]) {
            // RTP is big-endian.
            payload.chunks_exact_mut(2).for_each(<[u8]>::reverse);
            input.push_encoded(timestamp, SampleEncoding::S16, payload)?;
            socket.set_read_timeout(Some(Duration::from_secs(2)))?;
        }
    }
}

/// The timestamp and the audio, unless the packet is of another kind. RFC 3550 has the layout.
fn parse(packet: &mut [u8]) -> Option<(u32, &mut [u8])> {
    let &[flags, kind, _, _, t0, t1, t2, t3] = packet.first_chunk()?;
    let mut start = 12 + 4 * usize::from(flags & 0x0F);
    if flags & 0x10 != 0 {
        let &[_, _, high, low] = packet.get(start..)?.first_chunk()?;
        start += 4 + 4 * usize::from(u16::from_be_bytes([high, low]));
    }
    let padding = if flags & 0x20 != 0 { *packet.last()? } else { 0 };
    let end = packet.len().checked_sub(padding.into())?;
    let payload = packet.get_mut(start..end)?;
    let is_ours = flags >> 6 == 2 && kind & 0x7F == 10 && payload.len() % 4 == 0;
    is_ours.then_some((u32::from_be_bytes([t0, t1, t2, t3]), payload))
}

//! Plays audio that is stored in a way of your own: here it is not stored at all, but computed.

use std::error::Error;
use std::f64::consts::TAU;
use std::ops::Range;

use sample_resource::{SampleResource, SampleResourceInfo, helpers};
use stages::player::{Loops, Player, PlayerSettings};
use stream_core::{AudioBuffer, MixJobContext, ReadableStream};

const RATE: f64 = 48_000.0;

/// Half a second of a decaying sine.
struct Bell {
    frequency: f64,
}

impl SampleResource for Bell {
    fn info(&self) -> SampleResourceInfo {
        SampleResourceInfo { num_channels: 1, len_frames: 24_000, sample_rate: Some(RATE) }
    }

    // This runs on the audio thread, for any frame in any order. Loops, reverse and fades are the
    // player's business.
    fn fill_buffers_f32(
        &self,
        buffer: &mut [&mut [f32]],
        buffer_range: Range<usize>,
        start_frame: u64,
    ) -> usize {
        let len_frames = self.info().len_frames;
        let count = helpers::frames_to_fill(buffer, &buffer_range, start_frame, len_frames);
        if let Some(mono) = buffer.first_mut() {
            for (sample, frame) in mono[buffer_range][..count].iter_mut().zip(start_frame..) {
                let time = frame as f64 / RATE;
                *sample = ((TAU * self.frequency * time).sin() * (-8.0 * time).exp()) as f32;
            }
        }
        count
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    // Two swells, which are the bell backwards, and then a higher bell with no gap.
    let settings = PlayerSettings::new().reversed(true).loops(Loops::Times(2));
    let mut player = Player::new(Bell { frequency: 440.0 }, &settings)?;
    player.append(Bell { frequency: 660.0 })?;
    let frame_count = player.frame_count().ok_or("the play_order has no end")?;

    let (mut stream, mut ctx) = (ReadableStream::new(player), MixJobContext::new());
    let mut block = AudioBuffer::new(1, 2_400);
    for start in (0..frame_count as i64).step_by(block.frame_count()) {
        stream.read_into(&mut ctx, start, block.slice_mut(..))?;
        let peak = block.channel(0).iter().fold(0.0_f32, |peak, sample| peak.max(sample.abs()));
        println!("{:4.2} s {}", start as f64 / RATE, "#".repeat((peak * 60.0) as usize));
    }
    Ok(())
}

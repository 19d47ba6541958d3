//! The RTP example, with FFmpeg as the sender and a bad network between them, all on loopback.

#[path = "../../examples/play_rtp.rs"]
#[expect(dead_code, reason = "its `main` needs a device")]
mod example;

use std::net::UdpSocket;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, iter, thread};

use frameline::stream_core::test_kit::signal::{SineFit, peak};
use frameline::stream_core::{Chunk, Sink, StreamError};
use frameline::{Engine, Format, Latency};

/// Keeps the left channel.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<Vec<f32>>>);

impl Sink for Recorder {
    fn query_input(&self, _: Format) -> bool {
        true
    }

    fn set_input(&mut self, _: Format, _: usize) -> Result<(), StreamError> {
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        Format::stereo(48_000).ok()
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        self.0.lock().unwrap().extend(chunk.samples().channel(0));
        Ok(())
    }
}

/// Drops one packet in 40, and lets one in 10 be overtaken. Gives the packets and the frames dropped.
fn relay(from: &UdpSocket, to: &UdpSocket) -> (u64, u64) {
    let (mut buffer, mut held, mut dropped) = ([0; 2_048], None, (0, 0));
    let send = |packet: &[u8]| from.send_to(packet, to.local_addr().unwrap()).unwrap();
    from.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    for index in 0.. {
        let is_answer = |it: &io::Result<usize>| !matches!(it, Err(it) if it.kind() == io::ErrorKind::Interrupted);
        let Some(Ok(len)) = iter::repeat_with(|| from.recv(&mut buffer)).find(is_answer) else {
            break;
        };
        from.set_read_timeout(Some(Duration::from_secs(2))).unwrap();
        match index {
            20..300 if index % 40 == 25 => {
                dropped = (dropped.0 + 1, dropped.1 + (len as u64 - 12) / 4);
            }
            20..300 if index % 10 == 0 => held = Some(buffer[..len].to_vec()),
            _ => {
                send(&buffer[..len]);
                held.take().map(|packet| send(&packet));
            }
        }
    }
    dropped
}

#[test]
fn the_example_plays_ffmpegs_tone_unbroken_through_loss_and_reordering() {
    let [network, socket] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    // FFmpeg would send its reports to the next port up, which may be anyone's.
    let reports = UdpSocket::bind("127.0.0.1:0").unwrap();
    let [port, report_port] = [&network, &reports].map(|it| it.local_addr().unwrap().port());
    let (recorder, format) = (Recorder::default(), Format::stereo(48_000).unwrap());
    let (engine, mix_thread) = Engine::builder().run_into(recorder.clone(), format, 480).unwrap();

    let tone = "-v error -re -f lavfi -i aevalsrc=0.5*sin(2*PI*440*t):s=44100:c=stereo:d=3";
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(tone.split(' ')).args(["-c:a", "pcm_s16be", "-f", "rtp"]);
    ffmpeg.arg(format!("rtp://127.0.0.1:{port}?rtcpport={report_port}"));
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let (stats, (drop_count, dropped_frame_count)) = thread::scope(|scope| {
        let relay = scope.spawn(|| relay(&network, &socket));
        let sender = scope.spawn(|| ffmpeg.stdin(Stdio::null()).output().unwrap());
        // This much rides out a busy machine, and the burst that FFmpeg may begin with.
        let stats = example::play(&engine, &socket, Latency::fixed(Duration::from_secs(1)));
        assert!(sender.join().unwrap().status.success());
        (stats.unwrap(), relay.join().unwrap())
    });
    engine.finish().and(mix_thread.join().1).unwrap();

    assert_eq!(drop_count, 7);
    assert_eq!((stats.lost_frame_count, stats.late_packet_count), (dropped_frame_count, 0));
    // The sender's end is a hole too.
    assert_eq!(stats.concealment_count, drop_count + 1);

    let heard = recorder.0.lock().unwrap();
    let start = heard.iter().position(|it| it.abs() > 0.4).unwrap() + 480;
    for (index, part) in heard[start..][..141_000].chunks_exact(480).enumerate() {
        let sinad = SineFit::new(part, 440.0, 48e3).sinad_db();
        assert!(sinad > 25.0 && peak(part) > 0.48, "{sinad} dB in part {index}");
    }
}

use std::sync::Arc;

use sample_resource::PlanarResource;
use stages::player::{Loops, Player, PlayerError, PlayerQueue, PlayerSettings};
use stream_core::{MixJobContext, ReadableStream};
use timeline_core::Fixed;

use super::{RATE, counting, interleaved, job, planar};

/// A stream that plays 1, 2, 3, and its queue.
fn queued(settings: &PlayerSettings, capacity: usize) -> (ReadableStream, PlayerQueue) {
    let mut player = Player::new(planar(1..4), settings).unwrap();
    let queue = player.queue(capacity).unwrap();
    (player.into(), queue)
}

#[test]
fn resources_pushed_while_it_plays_follow_with_no_gap() {
    let (mut stream, mut queue) = queued(&PlayerSettings::new(), 2);
    let ctx = &mut MixJobContext::new();
    assert_eq!(job(&mut stream, ctx, 0..2), [1.0, 2.0]);
    queue.push(interleaved(4..6)).unwrap();
    queue.push(planar(6..8)).unwrap();
    assert_eq!(job(&mut stream, ctx, 2..6), [3.0, 4.0, 5.0, 6.0]);
    assert_eq!(stream.end_frame(), None);
    drop(queue);
    assert_eq!(job(&mut stream, ctx, 6..9), [7.0, 0.0, 0.0]);
    assert_eq!(stream.end_frame(), Some(Fixed::from_frames(7)));
}

#[test]
fn a_late_resource_starts_at_once_and_keeps_that_place() {
    let (mut stream, mut queue) = queued(&PlayerSettings::new(), 2);
    let ctx = &mut MixJobContext::new();
    assert_eq!(job(&mut stream, ctx, 0..5), [1.0, 2.0, 3.0, 0.0, 0.0]);
    queue.push(planar(4..6)).unwrap();
    assert_eq!(job(&mut stream, ctx, 5..8), [4.0, 5.0, 0.0]);
    stream.reset();
    assert_eq!(job(&mut stream, ctx, 1..8), [2.0, 3.0, 0.0, 0.0, 4.0, 5.0, 0.0]);
}

#[test]
fn a_full_queue_gives_the_resource_back_until_one_has_finished() {
    let (mut stream, mut queue) = queued(&PlayerSettings::new(), 1);
    let ctx = &mut MixJobContext::new();
    queue.push(planar(4..6)).unwrap();
    job(&mut stream, ctx, 0..4);
    let refused = queue.push(planar(6..9)).unwrap_err();
    assert_eq!((&refused.reason, queue.len()), (&PlayerError::QueueFull { capacity: 1 }, 1));
    job(&mut stream, ctx, 4..5);
    assert!(queue.is_empty());
    queue.push(refused.resource).unwrap();
    assert_eq!(job(&mut stream, ctx, 5..8), [6.0, 7.0, 8.0]);
}

#[test]
fn an_endless_queue_holds_few_resources_and_frees_none_while_reading() {
    let (mut stream, mut queue) = queued(&PlayerSettings::new(), 3);
    let ctx = &mut MixJobContext::new();
    let (mut pushed, mut next_value) = (Vec::new(), 4);
    for start in (0..20_000).step_by(50) {
        while queue.len() < queue.capacity() {
            let values = counting(next_value..next_value + 70);
            let resource = Arc::new(PlanarResource::new(vec![values], RATE).unwrap());
            pushed.push(Arc::downgrade(&resource));
            queue.push(resource).unwrap();
            next_value += 70;
        }
        let first = start as u32 + 1;
        assert_eq!(job(&mut stream, ctx, start..start + 50), counting(first..first + 50));
        assert!(pushed.iter().filter(|resource| resource.strong_count() > 0).count() <= 10);
    }
}

#[test]
fn the_fade_out_waits_for_the_queue_to_close_and_never_jumps() {
    let ones = || PlanarResource::new(vec![vec![1.0; 200]], RATE).unwrap();
    for (closed_at, fade_len) in [(0, 100), (100, 100), (160, 43)] {
        let (mut stream, mut queue) = queued(&PlayerSettings::new().fade_out(100), 1);
        let ctx = &mut MixJobContext::new();
        queue.push(ones()).unwrap();
        let mut heard = job(&mut stream, ctx, 0..closed_at);
        drop(queue);
        heard.extend(job(&mut stream, ctx, closed_at..203));
        let gain = |frame: i32| (f64::from(203 - frame) / f64::from(fade_len)).min(1.0) as f32;
        assert_eq!(heard[3..], (3..203).map(gain).collect::<Vec<_>>());
    }
}

#[test]
fn what_cannot_follow_is_refused() {
    let other_rate = || PlanarResource::new(vec![vec![0.0]], 44_100.0).unwrap();
    let expected = "cannot queue audio in 44100 Hz mono after audio in 48000 Hz mono";
    let mut player = Player::new(planar(0..4), &PlayerSettings::new()).unwrap();
    assert_eq!(player.append(other_rate()).unwrap_err().to_string(), expected);
    assert!(matches!(player.queue(0), Err(PlayerError::Limit(_))));
    assert_eq!(player.frame_count(), Some(4));

    let mut queue = player.queue(1).unwrap();
    assert_eq!(queue.push(other_rate()).unwrap_err().to_string(), expected);
    assert_eq!(player.queue(1).unwrap_err(), PlayerError::QueueExists);
    drop(player);
    assert_eq!(queue.push(planar(0..4)).unwrap_err().reason, PlayerError::PlayerGone);

    let forever = PlayerSettings::new().loops(Loops::Forever);
    let mut endless = Player::new(planar(0..4), &forever).unwrap();
    assert_eq!(endless.append(planar(0..4)), Err(PlayerError::Endless));
    assert_eq!(endless.queue(1).unwrap_err(), PlayerError::Endless);
}

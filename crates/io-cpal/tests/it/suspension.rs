use io_cpal::test_kit::{ErrorKind, FakeDevice};
use io_cpal::{Capture, DeviceError, DeviceEvent, DeviceHandle};
use stream_core::Source;

use crate::support::*;

fn suspend(device: &FakeDevice, handle: &DeviceHandle) {
    handle.suspend();
    assert!(matches!(run_to_event(device, handle), DeviceEvent::Suspended));
    assert!(handle.is_suspended() && !handle.is_connected() && !device.is_open());
}

fn resume(device: &FakeDevice, handle: &DeviceHandle) {
    handle.resume();
    assert!(matches!(run_to_event(device, handle), DeviceEvent::Resumed(_)));
    assert!(!handle.is_suspended() && handle.is_connected());
}

#[test]
fn playback_fades_out_lets_go_and_fades_in_over_the_same_frames() {
    let device = fake(mono(48_000)).with_latency(millis(200));
    let playback = play_ramp(&device.options().give_up_after(millis(100)), 4_000_000);
    let handle = playback.handle();
    (0..20).for_each(|_| device.step(777));
    suspend(&device, handle);
    let (halted_at, before) = (handle.current_frame(), all_heard(&device));
    device.step(48_000 * 60);
    assert_eq!((handle.current_frame(), halted_at), (halted_at, before.len() as i64 - 240));
    resume(&device, handle);

    let (start, heard) = (before.len() - 240, device.heard());
    // The first frame of the fade is silent.
    let after = trimmed(&heard);
    let mut sum = before.clone();
    sum.resize(start + 1 + after.len(), 0.0);
    sum[start + 1..].iter_mut().zip(after).for_each(|(sum, sample)| *sum += sample);
    assert!(sum.iter().zip(ramp(sum.len())).all(|(sum, sent)| (sum / sent - 1.0).abs() < 1e-6));
    assert_eq!(before[start + 120], numbered(start as u64 + 120) / 2.0);
    assert!(after.len() > 240 && handle.xrun_count() == 0);
}

#[test]
fn a_capture_leaves_out_the_time_that_it_was_suspended() {
    let device = fake(mono(48_000)).with_signal(|_, _| 0.5);
    let mut capture = Capture::open(&device.options()).unwrap();
    let handle = capture.handle().clone();
    suspend(&device, &handle);
    device.step(48_000 * 600);
    resume(&device, &handle);
    while let Some(chunk) = capture.take() {
        assert!(!chunk.is_gap());
    }
    assert!(handle.current_frame() < 48_000 * 600 && handle.xrun_count() == 0);
}

#[test]
fn a_lost_device_can_be_suspended_and_is_lost_again_if_it_is_not_back_on_resuming() {
    let device = fake(mono(48_000));
    let playback = play_ramp(&device.options(), 30_000);
    let handle = playback.handle();
    device.unplug(ErrorKind::DeviceNotAvailable);
    assert!(matches!(run_to_event(&device, handle), DeviceEvent::Lost(_)));
    suspend(&device, handle);
    handle.resume();
    assert!(matches!(run_to_event(&device, handle), DeviceEvent::Lost(_)));
    device.plug_in(mono(48_000));
    device.run_during(|| playback.wait()).unwrap();
    assert!(all_heard(&device) == ramp(30_000));
}

#[test]
fn a_waiter_sleeps_through_a_suspension_until_it_ends_or_the_device_is_stopped() {
    let device = fake(mono(48_000));
    let playback = play_ramp(&device.options(), 4_000_000);
    let handle = playback.handle();
    for is_stopped in [false, true] {
        suspend(&device, handle);
        let frame = handle.current_frame() + 1_000;
        let waited = std::thread::scope(|scope| {
            let waiter = scope.spawn(|| handle.wait_for_frame(frame));
            std::thread::sleep(millis(30));
            if is_stopped {
                handle.stop();
            } else {
                resume(&device, handle);
            }
            device.run_during(|| waiter.join().unwrap())
        });
        assert_eq!(matches!(waited, Err(DeviceError::Stopped)), is_stopped);
    }
}

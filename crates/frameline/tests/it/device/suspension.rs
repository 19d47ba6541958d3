use std::sync::Arc;
use std::thread;

use frameline::BusOptions;
use frameline::stages::biquad::Biquad;

use super::*;

fn blip() -> Sound {
    Sound::resource(PlanarResource::new(vec![vec![0.5; 1_000]], None).unwrap())
}

fn sounded(device: &FakeDevice) -> usize {
    let takes = device.takes();
    takes.iter().flat_map(|(_, take)| take.channel(0)).filter(|&&sample| sample == 0.5).count()
}

#[test]
fn a_suspended_engine_stands_still_until_it_is_resumed_or_finished() {
    let device = fake(stereo(48_000)).with_latency(Duration::from_millis(50));
    let engine = engine_on(&device);
    let suspend_and_play = || {
        engine.suspend().unwrap();
        device.run_until(|| !device.is_open());
        let (voice, now) = (engine.play(blip()).unwrap(), engine.now());
        device.step(48_000);
        assert!(!voice.wait_timeout(Duration::from_millis(30)).unwrap());
        assert!(engine.is_suspended() && !device.is_open() && engine.now() == now);
        voice
    };
    let voice = suspend_and_play();
    engine.resume().unwrap();
    device.run_during(|| voice.wait()).unwrap();
    assert_eq!(sounded(&device), 1_000);
    suspend_and_play();
    device.run_during(|| engine.finish()).unwrap();
    assert_eq!(sounded(&device), 2_000);
}

#[test]
fn an_idle_engine_lets_go_of_the_device_until_the_next_voice_or_command() {
    let device = fake(stereo(48_000));
    let engine = engine_on(&device);
    let bus = engine.add_bus(BusOptions::new().effect(Biquad::low_pass(500.0))).unwrap();
    bus.play(Sound::resource(tone(100.0, 48_000, 480))).unwrap();
    engine.suspend_when_idle(Duration::from_millis(100)).unwrap();
    device.run_until(|| !device.is_open());
    assert!(engine.is_suspended());

    bus.set_gain(Decibels(-6.0)).unwrap();
    device.run_until(|| device.takes().len() == 2 && !device.is_open());

    let voice = engine.play(blip().paused()).unwrap();
    device.run_until(|| device.is_open());
    let start = std::time::Instant::now();
    device.run_until(|| start.elapsed() > Duration::from_millis(400));
    assert!(!engine.is_suspended(), "a paused voice is not idleness");
    voice.start().unwrap();
    device.run_until(|| !device.is_open());
    assert_eq!((sounded(&device), device.takes().len()), (1_000, 3));
}

#[test]
fn an_engine_with_no_device_says_that_it_cannot_be_suspended() {
    let (engine, _renderer) = Engine::builder().offline(stereo(48_000)).unwrap();
    assert!(matches!(engine.suspend(), Err(EngineError::Unsupported(_))) && !engine.is_suspended());
}

#[test]
fn a_voice_that_has_ended_is_freed_though_nobody_calls_the_engine() {
    let (device, audio) = (fake(stereo(48_000)), Arc::new(tone(100.0, 48_000, 480)));
    let engine = engine_on(&device);
    engine.play(Sound::resource(Arc::clone(&audio))).unwrap();
    thread::sleep(Duration::from_millis(20));
    assert!(Arc::strong_count(&audio) > 1);
    device.run_until(|| Arc::strong_count(&audio) == 1);
}

#[cfg(target_os = "linux")]
#[test]
fn no_thread_of_a_suspended_engine_wakes() {
    use std::fs;

    use io_cpal::DeviceEvent;
    use io_cpal::test_kit::SoundServer;

    let Some(_server) = SoundServer::for_this_test(&[("out", stereo(48_000))]) else { return };
    let own = fs::canonicalize("/proc/thread-self").unwrap();
    let sleep_count = || -> u64 {
        let tasks = fs::read_dir(own.parent().unwrap()).unwrap().map(|task| task.unwrap().path());
        let count = |status: String| {
            let line = status.lines().find_map(|it| it.strip_prefix("voluntary_ctxt_switches:"));
            line?.trim().parse::<u64>().ok()
        };
        let others = tasks.filter(|task| *task != own);
        others.filter_map(|task| count(fs::read_to_string(task.join("status")).ok()?)).sum()
    };
    let (engine, device) = Engine::builder().open(&io_cpal::DeviceOptions::new()).unwrap();
    engine.play(blip()).unwrap().wait().unwrap();
    engine.suspend_when_idle(Duration::from_millis(100)).unwrap();
    let mut events = std::iter::from_fn(|| device.wait_event(Duration::from_secs(60)));
    assert!(events.any(|event| matches!(event, DeviceEvent::Suspended)));
    thread::sleep(Duration::from_millis(300));
    let before = sleep_count();
    thread::sleep(Duration::from_secs(2));
    assert_eq!(sleep_count(), before);
    engine.play(blip()).unwrap().wait().unwrap();
    assert!(sleep_count() > before);
}

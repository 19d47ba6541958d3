//! The engine on a device.

mod suspension;

use std::time::Duration;

use assert_no_alloc::{assert_no_alloc, violation_count};
use frameline::{Change, Decibels, Engine, EngineError, Format, Loops, Ramp, Seconds, Sound};
use io_cpal::test_kit::{ErrorKind, FakeDevice};
use sample_resource::PlanarResource;
use stream_core::AudioBuffer;
use stream_core::test_kit::signal::{SineFit, Tone};

pub(crate) fn stereo(rate: u32) -> Format {
    Format::stereo(rate).unwrap()
}

/// A device that fails the test if a callback allocates or frees.
pub(crate) fn fake(format: Format) -> FakeDevice {
    FakeDevice::new(format).with_guard(|callback| {
        let before = violation_count();
        assert_no_alloc(callback);
        assert_eq!(violation_count(), before, "a callback allocated or freed");
    })
}

pub(crate) fn tone(frequency: f64, rate: u32, frame_count: usize) -> PlanarResource {
    let samples = Tone::new(frequency, rate.into()).amplitude(0.5).samples(frame_count);
    PlanarResource::new(vec![samples], f64::from(rate)).unwrap()
}

fn engine_on(device: &FakeDevice) -> Engine {
    Engine::builder().open(&device.options()).unwrap().0
}

/// Starts voices of several rates, and gives them and the master random changes at random times.
fn follow_script(engine: &Engine) {
    let mut random = fastrand::Rng::with_seed(3);
    let time = |random: &mut fastrand::Rng| Seconds::from_frames(random.i64(0..900_000), 1_000_000);
    for rate in [48_000, 44_100, 22_050, 96_000] {
        let sound = Sound::resource(tone(f64::from(rate) / 100.0, rate, 9_000));
        let voice = engine.play(sound.loops(Loops::Forever).start_at(time(&mut random))).unwrap();
        for _ in 0..30 {
            let ramp = Ramp::equal_power(Seconds::from_millis(random.i64(0..50)));
            let change = match random.u8(..7) {
                0 => Change::Gain(Decibels(-20.0 * random.f32()), ramp),
                1 => Change::Pan(random.f32() - 0.5, ramp.duration()),
                2 => Change::Speed((0.5 + random.f64()).into(), ramp.duration()),
                3 => Change::Seek(Seconds::from_millis(random.i64(0..90))),
                4 => Change::Pause,
                _ => Change::Resume,
            };
            voice.change_at(time(&mut random), change).unwrap();
        }
    }
    let fade = Change::Gain(Decibels(-6.0), Ramp::decibels(Seconds::from_millis(300)));
    engine.master().change_at(Seconds::from_millis(400), fade).unwrap();
}

#[test]
fn a_script_of_timed_commands_gives_the_same_samples_live_and_offline() {
    let (engine, mut renderer) = Engine::builder().offline(stereo(48_000)).unwrap();
    follow_script(&engine);
    let mut offline = AudioBuffer::new(2, 48_000);
    renderer.render(offline.slice_mut(..)).unwrap();
    assert!(offline.channel(0).iter().filter(|&&sample| sample != 0.0).count() > 30_000);

    let device = fake(stereo(48_000)).with_latency(Duration::from_millis(200)).with_drift(80.0);
    let engine = engine_on(&device);
    follow_script(&engine);
    let mut random = fastrand::Rng::with_seed(4);
    while engine.heard_frame() < 48_001 {
        device.step(random.usize(1..1_500));
    }
    assert!(device.heard().slice(..48_000).channels().eq(offline.slice(..).channels()));
}

#[test]
fn waiting_for_a_voice_or_the_engine_lasts_until_it_has_been_heard() {
    let device = fake(stereo(48_000)).with_latency(Duration::from_millis(200));
    let engine = engine_on(&device);
    let blip = || Sound::resource(PlanarResource::new(vec![vec![0.5; 1_000]], None).unwrap());
    let sounded = || device.heard().channel(1).iter().filter(|&&sample| sample == 0.5).count();
    let voice = engine.play(blip()).unwrap();
    assert_eq!(device.run_during(|| voice.wait().map(|()| sounded())).unwrap(), 1_000);

    let voice = engine.play(blip()).unwrap();
    device.run_during(|| engine.finish()).unwrap();
    assert_eq!(sounded(), 2_000);
    assert!(!device.is_open(), "a handle that lives on does not hold the device: {voice:?}");
}

#[test]
fn a_device_that_returns_at_another_rate_and_width_carries_on_in_phase() {
    let device = fake(stereo(48_000)).with_latency(Duration::from_millis(200));
    let (engine, handle) = Engine::builder().open(&device.options()).unwrap();
    engine.play(Sound::resource(tone(1_000.0, 48_000, 48)).loops(Loops::Forever)).unwrap();
    (0..20).for_each(|_| device.step(1_001));
    let lost_at = device.heard().frame_count() as f64 * 44_100.0 / 48_000.0;
    device.unplug(ErrorKind::DeviceNotAvailable);
    device.plug_in(Format::mono(44_100).unwrap());
    device.run_until(|| handle.config().format.rate() == 44_100);
    (0..10).for_each(|_| device.step(882));

    let heard = device.heard();
    let first = heard.channel(0).iter().position(|&sample| sample != 0.0).unwrap();
    let frame_of = |index: usize| lost_at.floor() + index as f64;
    let fit = SineFit::at_frames(&heard.channel(0)[first..], 1_000.0, 44_100.0, frame_of);
    assert!(fit.delay().abs() < 1e-3 && fit.sinad_db() > 110.0, "{fit:?}");
    assert!((fit.amplitude() - 0.5).abs() < 1e-4 && engine.format() == stereo(48_000));
}

#[test]
fn a_device_that_is_given_up_fails_the_waiters() {
    let device = fake(stereo(48_000));
    let options = device.options().give_up_after(Duration::from_millis(200));
    let (engine, _) = Engine::builder().open(&options).unwrap();
    let voice = engine.play(Sound::resource(tone(100.0, 48_000, 480))).unwrap();
    device.unplug(ErrorKind::BackendError);
    let error = device.run_during(|| voice.wait()).unwrap_err();
    assert!(error.to_string().contains("did not come back"), "{error}");
    assert!(matches!(engine.check(), Err(EngineError::Device(_))));
}

#[cfg(all(target_os = "linux", feature = "file"))]
#[test]
fn two_statements_play_a_file_on_a_sound_server() {
    use frameline::io_file::{WavOptions, WavWriter};
    use io_cpal::test_kit::SoundServer;

    let Some(server) = SoundServer::for_this_test(&[("out", stereo(48_000))]) else { return };
    let samples: Vec<f32> = (1..=20_000).map(|frame| frame as f32 / 32_768.0).collect();
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    let mut file = WavWriter::create(&path, stereo(48_000), WavOptions::default()).unwrap();
    file.write(AudioBuffer::from_channels(&[&samples, &samples]).slice(..)).unwrap();
    file.finish().unwrap();
    assert_eq!(Engine::open().unwrap().format(), stereo(48_000));

    let listener = server.listen("out");
    // The default period is too short for a busy machine.
    let options = io_cpal::DeviceOptions::new().period(Duration::from_millis(500));
    let (engine, _) = Engine::builder().open(&options).unwrap();
    engine.play_file(&path).unwrap().wait().unwrap();
    drop(engine);
    let heard = listener.finish();
    let wrong = heard.channel(1).iter().zip(&samples).position(|(heard, sent)| heard != sent);
    assert_eq!((heard.frame_count(), wrong), (samples.len(), None));
}

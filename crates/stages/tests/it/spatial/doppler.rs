//! The Doppler estimator, fed as a game would.

use stages::spatial::Doppler;

/// The pitch in cents on each millisecond, with a frame of the game at each of `frames`: its own time,
/// and when the audio thread hears of it.
fn track(frames: &[(f64, f64)], distance: impl Fn(f64) -> f64, seconds: f64) -> Vec<f64> {
    let (mut doppler, mut frames) = (Doppler::default(), frames.iter().peekable());
    let cents = |millisecond| {
        let now = f64::from(millisecond) / 1e3;
        while let Some(&(time, heard)) = frames.next_if(|it| it.1 <= now) {
            doppler.observe(heard, distance(time) as f32);
        }
        1_200.0 * doppler.pitch(now).log2()
    };
    (0..(seconds * 1e3) as u32).map(cents).collect()
}

/// Four seconds of frames that each take from `shortest` to `longest`. They are heard at the next
/// multiple of `block`, or at once.
fn frames(shortest: f64, longest: f64, block: f64) -> Vec<(f64, f64)> {
    let mut rng = fastrand::Rng::with_seed(1);
    let times = std::iter::successors(Some(0.0), |it| {
        Some(it + shortest + (longest - shortest) * rng.f64())
    });
    let heard = |time: f64| if block == 0.0 { time } else { (time / block).ceil() * block };
    times.take_while(|&time| time < 4.0).map(|time| (time, heard(time))).collect()
}

fn cents_for(speed: f64) -> f64 {
    1_200.0 * (343.0 / (343.0 + speed)).log2()
}

fn worst(errors: impl Iterator<Item = f64>) -> f64 {
    errors.fold(0.0, |worst, it| if it.is_nan() { f64::INFINITY } else { it.abs().max(worst) })
}

#[test]
fn a_fly_past_follows_the_formula_within_two_cents_at_any_frame_rate() {
    for (shortest, longest) in [(0.016, 0.016), (0.004, 0.05), (0.001, 0.001), (0.1, 0.1)] {
        for miss in [2.0, 10.0] {
            let distance = |time: f64| (30.0 * (time - 2.0)).hypot(miss);
            let cents = track(&frames(shortest, longest, 0.0), distance, 3.9);
            let exact = |time: f64| cents_for(900.0 * (time - 2.0) / distance(time));
            let error = worst((400..3_900).map(|it| cents[it] - exact(it as f64 / 1e3)));
            println!("fly-past {shortest} {miss}: {error}");
            assert!(error < 2.0, "{error} cents for frames of {shortest} to {longest} s");
        }
    }
}

#[test]
fn frames_that_are_heard_at_the_next_block_give_a_smooth_pitch() {
    let cents = track(&frames(0.008, 0.03, 256.0 / 48e3), |time| 200.0 - 30.0 * time, 3.9);
    let error = worst(cents[600..].iter().map(|it| it - cents_for(-30.0)));
    let step = worst(cents[600..].windows(2).map(|it| it[1] - it[0]));
    println!("blocks: {error} {step}");
    assert!(error < 3.0 && step < 0.25, "{error} cents, in steps of {step}");
}

#[test]
fn an_acceleration_is_followed_with_little_lag() {
    let cents = track(&frames(0.016, 0.016, 0.0), |time| 100.0 - 5.0 * time * time, 3.0);
    let error = worst((300..3_000).map(|it| cents[it] - cents_for(-10.0 * it as f64 / 1e3)));
    println!("acceleration: {error}");
    assert!(error < 10.0, "{error} cents");
}

#[test]
fn a_teleport_gives_no_chirp() {
    let frames = frames(0.007, 0.025, 0.0);
    for (speed, jump) in [(0.0, 0.3), (0.0, 500.0), (0.0, -19.0), (30.0, 3.0), (-4.0, 1e4)] {
        for moment in [1.0, 1.51] {
            let distance = |time| 20.0 + speed * time + if time > moment { jump } else { 0.0 };
            let error =
                worst(track(&frames, distance, 3.0)[300..].iter().map(|it| it - cents_for(speed)));
            assert!(error < 0.5, "{error} cents for {jump} m at {speed} m/s");
        }
    }
    // Nor does a source that is made at the origin, and put in its place a frame later.
    assert!(
        worst(track(&frames, |time| if time > 0.0 { 2.0 } else { 0.0 }, 1.0).into_iter()) < 1e-3
    );
}

#[test]
fn the_pitch_glides_when_motion_starts_and_stops_and_ends_at_exactly_one() {
    let cents = track(&frames(0.016, 0.016, 0.0), |time| 100.0 - 30.0 * time.clamp(1.0, 2.0), 3.0);
    assert!(worst(cents[1_200..2_000].iter().map(|it| it - cents_for(-30.0))) < 1.0);
    assert!(worst(cents[..1_000].iter().chain(&cents[2_200..]).copied()) < 1.0);
    assert!(worst(cents.windows(2).map(|it| it[1] - it[0])) < 7.0);

    let abandoned = track(&frames(0.016, 0.016, 0.0), |time| 10.0 + 5.0 * time, 5.0);
    assert!(abandoned[4_100] < -20.0 && abandoned[4_400..].iter().all(|&it| it == 0.0));
}

#[test]
fn a_source_and_a_listener_that_move_together_one_after_the_other_have_no_shift() {
    let mut doppler = Doppler::default();
    for frame in 0..200 {
        let time = f64::from(frame) / 60.0;
        doppler.observe(time, 5.5);
        doppler.observe(time + 0.002 * f64::from(frame % 3), 5.0);
        assert!((doppler.pitch(time + 0.01) - 1.0).abs() < 1e-6);
    }
}

#[test]
fn any_input_gives_a_pitch_in_range() {
    let (mut rng, mut doppler, mut time) = (fastrand::Rng::with_seed(2), Doppler::default(), 0.0);
    let mut distance = 0.0;
    for _ in 0..50_000 {
        time += [0.0, 0.001, 0.016, 0.016, 0.016, 0.7, -0.1][rng.usize(..7)];
        distance = [distance, distance + 0.01, distance + 9.0, 0.0, 3e9, f32::NAN][rng.usize(..6)];
        doppler.observe(time, distance);
        assert!((0.666..=2.0).contains(&doppler.pitch(time + rng.f64() * 0.1)));
    }
    assert!(Doppler::new(0.0).is_err());
}

//! Pitch from a series of distances.
//!
//! The square of the distance is a parabola in time both for a source that flies past in a straight
//! line and for one that circles the listener. So a parabola fitted to it averages away the jitter of
//! a game's frames, and yet does not lag.

use stream_core::LimitError;

use super::SpatialError;

/// The time constant with which the fit forgets.
const MEMORY_SECONDS: f64 = 0.15;
/// Distances this close together are one game frame, in which the source and the listener both move.
const FRAME_SECONDS: f64 = 0.006;
/// A new fit is trusted once it spans this long.
const WARM_UP_SECONDS: f64 = 0.045;
/// How long the pitch takes to go over to a new estimate.
const GLIDE_SECONDS: f64 = 0.03;
/// With no news, motion goes on for this long or for two and a half frames, and then fades.
const COAST_SECONDS: f64 = 0.15;
/// After a longer gap, the old distances say nothing of the new motion.
const MAX_GAP_SECONDS: f64 = 0.5;
/// A distance is a teleport if it misses the fit by more than this, what an error of this long in its
/// time would explain, and what this acceleration would.
const TOLERANCE: (f64, f64, f64) = (0.05, 0.015, 100.0);
/// Added to a squared distance, so that the speed stays finite right at the listener.
const NEAR_SQUARE_METRES: f64 = 0.01;

/// Works out the Doppler shift of one source from its distances, so that nobody has to supply
/// velocities.
///
/// The shift is `c / (c + v)`, for a distance that grows at `v` and sound that travels at `c`, where
/// `v` counts as within `±c / 2`. It sets in about 50 ms after motion does. A jump in the distance
/// leaves the pitch alone.
///
/// ```
/// use stages::spatial::Doppler;
///
/// let mut doppler = Doppler::default();
/// for time in (0..20).map(|frame| f64::from(frame) / 60.0) {
///     doppler.observe(time, (100.0 - 30.0 * time) as f32);
/// }
/// assert!((doppler.pitch(0.32) - 343.0 / 313.0).abs() < 1e-4);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Doppler {
    speed_of_sound: f64,
    /// Without and with the latest frame, which may yet be replaced, and when that frame began.
    fits: [Fit; 2],
    frame_start: f64,
    course: Course,
    /// What the speed differed by when the course last changed, and when that was.
    glide: (f64, f64),
}

/// A weighted least-squares parabola through squared distances. Times count from the latest.
#[derive(Clone, Copy, Debug, Default)]
struct Fit {
    count: u32,
    first_time: f64,
    time: f64,
    /// The latest distance, and the speed from the one before.
    distance: f64,
    speed: f64,
    /// The weighted sums of the powers of time, and of those times the squared distance.
    moments: [f64; 5],
    sums: [f64; 3],
}

/// The squared distance as a parabola around `time`, good until `expiry`.
#[derive(Clone, Copy, Debug, Default)]
struct Course {
    terms: [f64; 3],
    time: f64,
    expiry: f64,
}

impl Doppler {
    /// For sound that travels this many metres a second. A higher speed weakens the effect. The default
    /// is 343.
    ///
    /// # Errors
    /// Unless it is from 1 to 10⁶.
    pub fn new(speed_of_sound: f32) -> Result<Self, SpatialError> {
        LimitError::check("speed of sound", speed_of_sound.into(), 1.0..=1e6, " m/s")?;
        Ok(Self { speed_of_sound: speed_of_sound.into(), ..Self::default() })
    }

    /// Notes the distance at `time`, in seconds on any clock that goes forward. Call it whenever the
    /// source or the listener is moved, and every few milliseconds while one follows a ramp. Numbers
    /// that are not finite are ignored.
    pub fn observe(&mut self, time: f64, distance: f32) {
        if !(time.is_finite() && distance.is_finite()) {
            return;
        }
        let (distance, speed) = (f64::from(distance), self.speed(time));
        if !(0.0..FRAME_SECONDS).contains(&(time - self.frame_start)) {
            (self.fits[0], self.frame_start) = (self.fits[1], time);
        }
        let gap = time - self.fits[0].time;
        let fit = match self.fits[0].explains(time, distance) {
            true => self.fits[0].with(time, distance),
            false => Fit { first_time: time, time, ..Fit::default() }.with(time, distance),
        };
        self.course = match fit.terms().filter(|_| time - fit.first_time >= WARM_UP_SECONDS) {
            Some(terms) => Course { terms, time, expiry: time + COAST_SECONDS.max(2.5 * gap) },
            None => self.course.held_at(time),
        };
        self.fits[1] = fit;
        self.glide = (speed - self.course_speed(time), time);
    }

    /// What the source's speed is to be multiplied by at `time`, from 2/3 to 2. It is continuous, and
    /// exactly 1 once all is still.
    #[inline]
    pub fn pitch(&self, time: f64) -> f64 {
        self.speed_of_sound / (self.speed_of_sound + self.speed(time))
    }

    #[inline]
    fn speed(&self, time: f64) -> f64 {
        let left = (1.0 - (time - self.glide.1) / GLIDE_SECONDS).clamp(0.0, 1.0);
        self.limit(self.course_speed(time) + self.glide.0 * left)
    }

    #[inline]
    fn course_speed(&self, time: f64) -> f64 {
        let left = 1.0 - (time - self.course.expiry) / COAST_SECONDS;
        if left > 0.0 { self.limit(self.course.speed(time)) * left.min(1.0) } else { 0.0 }
    }

    #[inline]
    fn limit(&self, speed: f64) -> f64 {
        if speed.is_nan() {
            0.0
        } else {
            speed.clamp(-self.speed_of_sound / 2.0, self.speed_of_sound / 2.0)
        }
    }
}

impl Default for Doppler {
    fn default() -> Self {
        let (fits, course, glide) = Default::default();
        Self { speed_of_sound: 343.0, fits, frame_start: f64::NEG_INFINITY, course, glide }
    }
}

impl Course {
    #[inline]
    fn speed(&self, time: f64) -> f64 {
        let ([a, b, c], t) = (self.terms, time - self.time);
        (b / 2.0 + c * t) / ((a + (b + c * t) * t).max(0.0) + NEAR_SQUARE_METRES).sqrt()
    }

    /// The course of a source that keeps its present speed, far away.
    fn held_at(self, time: f64) -> Self {
        const FAR: f64 = 1e6;
        let speed = self.speed(time);
        Self { terms: [FAR * FAR, 2.0 * FAR * speed, speed * speed], time, ..self }
    }
}

impl Fit {
    fn with(mut self, time: f64, distance: f64) -> Self {
        let gap = time - self.time;
        let weight = (-gap / MEMORY_SECONDS).exp();
        for sums in [&mut self.moments[..], &mut self.sums[..]] {
            // Pascal's triangle moves the origin of time.
            for first in 1..sums.len() {
                (first..sums.len()).rev().for_each(|power| sums[power] -= gap * sums[power - 1]);
            }
            sums.iter_mut().for_each(|sum| *sum *= weight);
        }
        self.moments[0] += 1.0;
        self.sums[0] += distance * distance;
        let speed = if self.count > 0 { (distance - self.distance) / gap } else { 0.0 };
        Self { count: self.count.saturating_add(1), time, distance, speed, ..self }
    }

    /// The parabola, by Cramer's rule, once there are three points.
    fn terms(&self) -> Option<[f64; 3]> {
        let ([m0, m1, m2, m3, m4], [s0, s1, s2]) = (self.moments, self.sums);
        let (c00, c01, c02) = (m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2);
        let (c11, c12, c22) = (m0 * m4 - m2 * m2, m1 * m2 - m0 * m3, m0 * m2 - m1 * m1);
        let determinant = m0 * c00 + m1 * c01 + m2 * c02;
        let rows = [[c00, c01, c02], [c01, c11, c12], [c02, c12, c22]];
        (self.count >= 3 && determinant > 0.0)
            .then(|| rows.map(|[a, b, c]| (a * s0 + b * s1 + c * s2) / determinant))
    }

    /// Whether `distance` carries on the motion so far.
    fn explains(&self, time: f64, distance: f64) -> bool {
        let gap = time - self.time;
        if self.count == 0 || !(gap > 0.0 && gap <= MAX_GAP_SECONDS) {
            return false;
        }
        // A young parabola is thrown about by jitter, so the last step carried on may vouch too.
        let by_parabola = self.terms().map(|[a, b, c]| (a + (b + c * gap) * gap).max(0.0).sqrt());
        let is_young = self.time - self.first_time < 2.0 * MEMORY_SECONDS;
        let by_step = is_young.then_some(self.distance + self.speed * gap);
        let speed = self.speed.abs().min((distance - self.distance).abs() / gap);
        let tolerance = TOLERANCE.0 + TOLERANCE.1 * speed + TOLERANCE.2 * gap * gap / 2.0;
        self.count == 1
            || [by_parabola, by_step]
                .into_iter()
                .flatten()
                .any(|it| (it - distance).abs() <= tolerance)
    }
}

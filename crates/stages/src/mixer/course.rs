//! Where a source is at any time, as other threads see it.

/// At `time` the source was at `position`, both in seconds, and moving at `speed`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Course {
    pub(super) time: f64,
    pub(super) position: f64,
    pub(super) speed: f64,
    /// By how much the speed rises in a second, for the first `glide_time` seconds.
    pub(super) acceleration: f64,
    pub(super) glide_time: f64,
}

/// The last few courses. What is heard lags what is mixed, and may still be on an earlier one.
#[derive(Clone, Copy, Debug)]
pub(super) struct History {
    /// The latest first.
    courses: [Course; Self::LEN],
    /// How many there have been.
    count: usize,
}

impl History {
    const LEN: usize = 3;
    pub(super) const WORD_COUNT: usize = 5 * Self::LEN + 1;

    pub(super) fn latest(&self) -> Course {
        self.courses[0]
    }

    /// With `course` added. It replaces one that was not to begin before it.
    #[inline]
    pub(super) fn then(self, course: Course) -> Self {
        let [latest, before, oldest] = self.courses;
        match self.count > 0 && latest.time >= course.time {
            true => Self { courses: [course, before, oldest], ..self },
            false => Self { courses: [course, latest, before], count: self.count + 1 },
        }
    }

    pub(super) fn position_at(&self, time: f64) -> f64 {
        let known = &self.courses[..self.count.clamp(1, Self::LEN)];
        // Callers' times are rounded to a nanosecond.
        let course = known.iter().find(|it| it.time <= time + 1e-9);
        let course = course.unwrap_or(&known[known.len() - 1]);
        let elapsed = time - course.time;
        let elapsed = if self.count > Self::LEN { elapsed } else { elapsed.max(0.0) };
        let glided = elapsed.clamp(0.0, course.glide_time);
        course.position
            + course.speed * elapsed
            + course.acceleration * glided * (elapsed - glided / 2.0)
    }

    #[inline]
    pub(super) fn to_words(self) -> [u64; Self::WORD_COUNT] {
        let mut words = [self.count as u64; Self::WORD_COUNT];
        for (words, it) in words.as_chunks_mut().0.iter_mut().zip(self.courses) {
            *words =
                [it.time, it.position, it.speed, it.acceleration, it.glide_time].map(f64::to_bits);
        }
        words
    }

    #[inline]
    pub(super) fn from_words(words: [u64; Self::WORD_COUNT]) -> Self {
        let courses = std::array::from_fn(|index| {
            let [time, position, speed, acceleration, glide_time] =
                words.as_chunks().0[index].map(f64::from_bits);
            Course { time, position, speed, acceleration, glide_time }
        });
        Self { courses, count: words[Self::WORD_COUNT - 1] as usize }
    }
}

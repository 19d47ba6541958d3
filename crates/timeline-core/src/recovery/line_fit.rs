/// No working clock is off by a half, and the limit keeps a recovered one moving forward.
const MAX_SLOPE: f64 = 0.5;

/// A running least-squares line through points whose weights fade.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LineFit {
    weight: f64,
    mean_x: f64,
    mean_y: f64,
    /// Weighted sums of products of the points' distances from the means.
    sum_xx: f64,
    sum_xy: f64,
    slope: f64,
}

impl LineFit {
    pub(super) fn slope(&self) -> f64 {
        self.slope
    }

    /// The line's value at x = 0.
    pub(super) fn intercept(&self) -> f64 {
        self.mean_y - self.slope * self.mean_x
    }

    /// Counts from the point `(x, y)` from now on.
    pub(super) fn move_origin(&mut self, x: f64, y: f64) {
        self.mean_x -= x;
        self.mean_y -= y;
    }

    /// Multiplies the weight of every point so far by `factor`.
    pub(super) fn fade(&mut self, factor: f64) {
        self.weight *= factor;
        self.sum_xx *= factor;
        self.sum_xy *= factor;
    }

    /// Adds the point `(0, y)`.
    pub(super) fn add(&mut self, y: f64) {
        let (dx, dy) = (-self.mean_x, y - self.mean_y);
        self.weight += 1.0;
        let kept = 1.0 - 1.0 / self.weight;
        self.sum_xx += kept * dx * dx;
        self.sum_xy += kept * dx * dy;
        (self.mean_x, self.mean_y) = (-kept * dx, y - kept * dy);
    }

    /// Later points lie on a parallel line: those so far keep their say in the slope only.
    pub(super) fn break_line(&mut self) {
        self.weight = 0.0;
    }

    /// Finds the slope. It is drawn toward zero while `sum_xx` is small beside `doubt`.
    pub(super) fn solve(&mut self, doubt: f64) {
        if self.sum_xx + doubt > 0.0 {
            self.slope = (self.sum_xy / (self.sum_xx + doubt)).clamp(-MAX_SLOPE, MAX_SLOPE);
        }
    }
}

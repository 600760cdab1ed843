//! A Kalman filter for a quantity that moves along a straight line, such as a clock or a phase.

#[derive(Debug, Clone, Copy)]
pub(super) struct Kalman2 {
    /// The time that the state refers to.
    time: f64,
    value: f64,
    pub(super) slope: f64,
    value_variance: f64,
    covariance: f64,
    pub(super) slope_variance: f64,
    /// How fast the value and the slope wander, as variance per unit of time.
    wander: (f64, f64),
}

impl Kalman2 {
    /// `value` and `slope` each come with their standard deviation.
    pub(super) fn new(time: f64, value: (f64, f64), slope: (f64, f64), wander: (f64, f64)) -> Self {
        Self {
            time,
            value: value.0,
            slope: slope.0,
            value_variance: value.1 * value.1,
            covariance: 0.0,
            slope_variance: slope.1 * slope.1,
            wander,
        }
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        self.value + self.slope * (time - self.time)
    }

    pub(super) fn variance_at(&self, time: f64) -> f64 {
        let elapsed = time - self.time;
        self.value_variance
            + elapsed * (2.0 * self.covariance + elapsed * self.slope_variance)
            + elapsed.abs() * self.wander.0
    }

    pub(super) fn shift(&mut self, by: f64) {
        self.value += by;
    }

    /// The same by an amount that is known only to this standard deviation.
    pub(super) fn jump(&mut self, by: f64, deviation: f64) {
        self.shift(by);
        self.value_variance += deviation * deviation;
    }

    /// Takes a measurement of the slope that is `surprise` above it, and turns the line about `time`.
    /// One that is far out shows that the slope was less certain than it seemed.
    pub(super) fn observe_slope(&mut self, time: f64, surprise: f64, variance: f64) {
        if surprise * surprise > 16.0 * (self.slope_variance + variance) {
            self.slope_variance = surprise * surprise;
        }
        (self.value, self.value_variance, self.time) =
            (self.at(time), self.variance_at(time), time);
        let share = self.slope_variance / (self.slope_variance + variance).max(f64::MIN_POSITIVE);
        self.slope += share * surprise;
        (self.slope_variance, self.covariance) = ((1.0 - share) * self.slope_variance, 0.0);
    }

    /// For when the same measurements have been taken so many times.
    pub(super) fn loosen(&mut self, times: f64) {
        self.value_variance *= times;
        self.covariance *= times;
        self.slope_variance *= times;
    }

    /// Takes a measurement that is `surprise` above the line at `time`, and returns how far the
    /// line moves there.
    pub(super) fn observe(&mut self, time: f64, surprise: f64, variance: f64) -> f64 {
        let elapsed = time - self.time;
        (self.value, self.value_variance, self.time) =
            (self.at(time), self.variance_at(time), time);
        self.covariance += elapsed * self.slope_variance;
        self.slope_variance += elapsed.abs() * self.wander.1;

        let total = self.value_variance + variance;
        let correction = surprise * self.value_variance / total;
        self.value += correction;
        self.slope += surprise * self.covariance / total;
        self.slope_variance -= self.covariance * self.covariance / total;
        self.covariance *= variance / total;
        self.value_variance *= variance / total;
        correction
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_a_prior_or_wander_it_is_least_squares() {
        let mut line = Kalman2::new(2.0, (0.0, 1e4), (0.0, 1e4), (0.0, 0.0));
        for (time, value) in [(0.0, 1.0), (1.0, 3.0), (2.0, 2.0), (3.0, 5.0)] {
            line.observe(time, value - line.at(time), 1.0);
        }
        assert!((line.slope - 1.1).abs() < 1e-5 && (line.at(0.0) - 1.1).abs() < 1e-5);
        assert!((line.slope_variance - 0.2).abs() < 1e-5);
    }
}

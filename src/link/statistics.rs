//! Confidence intervals of error rates.

/// Standard deviations each way that hold 95%.
pub(crate) const Z: f64 = 1.959_964;

/// Wilson's 95% interval for a rate seen in so many independent trials.
pub(crate) fn wilson_interval(rate: f64, trials: f64) -> [f64; 2] {
    let weight = Z * Z / trials;
    let reach = (weight * (rate * (1.0 - rate) + weight / 4.0)).sqrt();
    // Written so, the ends are exactly 0 and 1 where they should be.
    let low = |rate: f64| rate * rate / (rate + weight / 2.0 + reach);
    [low(rate), 1.0 - low(1.0 - rate)]
}

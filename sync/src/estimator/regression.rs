//! Weighted linear regression that chooses its own window.

/// An observation: seconds before the present (negative), a value, and its relative variance.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
    pub variance: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    /// The value at x = 0.
    pub value: f64,
    pub slope: f64,
}

/// No stamp is trusted to better than this, in seconds.
pub(super) const RESOLUTION: f64 = 5e-9;

/// When a fit gives up a long window for a shorter one.
#[derive(Clone, Copy)]
pub(super) struct Windows {
    /// The points in the shortest.
    pub shortest: usize,
    /// Half the width of a confidence interval, in standard errors.
    pub confidence: f64,
}

/// Fits the longest window that agrees with all shorter ones (intersection of confidence
/// intervals): long while the oscillators are steady, short while one warms up. `points` go from
/// the newest to the oldest.
pub(super) fn fit(points: &[Point], windows: Windows) -> Option<Fit> {
    let noise = noise_scale(points);
    let mut sums = Sums::default();
    let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
    let mut window = windows.shortest;
    let mut best: Option<Fit> = None;
    for (count, point) in (1..).zip(points) {
        sums.add(point);
        if count < window && count < points.len() {
            continue;
        }
        window += window.div_ceil(2);
        let Some((fit, variance)) = sums.solve() else { continue };
        let margin = windows.confidence * noise * variance.sqrt();
        (low, high) = (low.max(fit.value - margin), high.min(fit.value + margin));
        if low > high {
            break;
        }
        best = Some(fit);
    }
    best
}

/// The standard deviation of a point of variance 1. It is judged by how far points lie from the
/// line through their two neighbours, which a slow curve does not affect.
fn noise_scale(points: &[Point]) -> f64 {
    /// The median of the absolute value of a standard normal variable.
    const MEDIAN_DEVIATION: f64 = 0.6745;
    let deviations = points.windows(3).map(|three| {
        let [a, b, c] = [three[0], three[1], three[2]];
        let share = (b.x - a.x) / (c.x - a.x);
        let variance = b.variance + a.variance * (1.0 - share).powi(2) + c.variance * share.powi(2);
        (b.y - a.y - share * (c.y - a.y)).abs() / variance.sqrt()
    });
    quantile(deviations.collect(), 2).map_or(1.0, |median| median / MEDIAN_DEVIATION)
}

/// The value below which one `part` in so many of the values lie.
pub(super) fn quantile(mut values: Vec<f64>, part: usize) -> Option<f64> {
    let rank = values.len() / part;
    (rank < values.len()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// Running weighted moments, about their means so that nothing cancels.
#[derive(Default)]
struct Sums {
    weight: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
}

impl Sums {
    fn add(&mut self, point: &Point) {
        let weight = point.variance.recip();
        let (dx, dy) = (point.x - self.x, point.y - self.y);
        let share = weight / (self.weight + weight);
        // Not from the new means: a very heavy point is only a rounding error away from those.
        self.xx += self.weight * share * dx * dx;
        self.xy += self.weight * share * dx * dy;
        self.x += share * dx;
        self.y += share * dy;
        self.weight += weight;
    }

    /// The fit, and the relative variance of its value.
    fn solve(&self) -> Option<(Fit, f64)> {
        let slope = self.xy / self.xx;
        let fit = Fit { value: self.y - slope * self.x, slope };
        slope.is_finite().then(|| (fit, self.weight.recip() + self.x * self.x / self.xx))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WINDOWS: Windows = Windows { shortest: 3, confidence: 2.0 };

    fn noisy(curve: impl Fn(f64) -> f64) -> Vec<Point> {
        let mut rng = fastrand::Rng::with_seed(1);
        let point = |x| Point { x, y: curve(x) + rng.f64() - 0.5, variance: 1.0 };
        (0..128).map(|age| -f64::from(age)).map(point).collect()
    }

    #[test]
    fn averages_a_straight_line_over_a_long_window() {
        let fit = fit(&noisy(|x| 3.0 + 2.0 * x), WINDOWS).unwrap();
        assert!((fit.value - 3.0).abs() < 0.1 && (fit.slope - 2.0).abs() < 0.003, "{fit:?}");
    }

    #[test]
    fn a_point_that_outweighs_all_before_it_keeps_the_slope_right() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let points = [1e20, 1e20, 1.0].map(|variance| {
                let x = -10.0 * rng.f64();
                Point { x, y: 3.0 + 2.0 * x, variance }
            });
            let fit = fit(&points, WINDOWS).unwrap();
            assert!((fit.slope - 2.0).abs() < 1e-6, "{fit:?}");
        }
    }

    #[test]
    fn follows_a_bend_with_a_short_one() {
        let fit = fit(&noisy(|x| 5.0 * x.max(-8.0)), WINDOWS).unwrap();
        assert!(fit.value.abs() < 1.0 && (fit.slope - 5.0).abs() < 0.3, "{fit:?}");
    }
}

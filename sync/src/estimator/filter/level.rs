//! Decides which of the asymmetries that a link has had is none.
//!
//! When one direction's delay steps, the filter sees by how much, but not whether the link was
//! symmetric before or is so now. It takes the link to be symmetric on average. A longer path counts for
//! less in that average, since it is more likely to have a queue in it.

use super::constants::{LEVEL_DOUBT, MEMORY, QUEUE};
use super::hypotheses::Hypotheses;
use super::state::{OFFSET, Path, Vector, confined};

#[derive(Default)]
pub(super) struct Level {
    /// The seconds that the average has behind it, counted as if they had the latest delay.
    seconds: f64,
    delay: Option<f64>,
    /// The mean square of the asymmetry around that average.
    scatter: f64,
}

impl Level {
    /// Lets `seconds` of the present asymmetry count. `deviation` is that of a batch of exchanges.
    pub fn advance(
        &mut self,
        seconds: f64,
        deviation: f64,
        receiving: f64,
        hypotheses: &mut Hypotheses,
    ) {
        let [out, back] = [Path::Out, Path::Back].map(Path::bias);
        let (state, asymmetry) = (hypotheses.mean().state, (out + back) / 2.0);
        let delay = (out - back).dot(&state) / 2.0;
        let longer = (delay - self.delay.replace(delay).unwrap_or(delay)) / (QUEUE + deviation);
        self.seconds *= libm::exp(longer.clamp(-30.0, 30.0) - seconds / MEMORY);
        self.seconds = self.seconds.min(1e30) + seconds;
        let share = seconds / self.seconds.max(1e-9);
        self.scatter = (1.0 - share) * (self.scatter + share * asymmetry.dot(&state).powi(2));
        // What the paths lose of their bias the offset gains, so they show the same as before.
        let step = confined(Vector::ith(OFFSET, 1.0) - out - back, receiving);
        hypotheses.change(|filter| filter.transform(&(step * share), &asymmetry));
    }

    /// The variance of the average.
    pub fn variance(&self) -> f64 {
        self.scatter * LEVEL_DOUBT
    }
}

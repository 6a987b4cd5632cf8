//! Learns how the delays of a link's two directions move: with each other, and with the siblings'.
//!
//! The siblings' round trips contain the parent's delay, and none of this link's own noise. So they vary
//! together with the direction that has it. A kernel stamps a packet just before the card sends it, but
//! only some time after the card has received one. So the parent's receiving is assumed to be what
//! varies, until the samples say otherwise.

use super::constants::{CLEAR, COMPARED, FAST, MEMORY, OUTLIER, SLOW, TOGETHER};
use super::state::Path;

/// The sum of the products of two delays' changes, and of their sizes.
#[derive(Clone, Copy, Default)]
struct Product {
    sum: f64,
    size: f64,
}

#[derive(Default)]
pub(super) struct Directions {
    /// How the delay of the probes, the echoes and the siblings has lately changed.
    changes: [f64; 3],
    /// Of probes with echoes, and of the siblings with each.
    products: [Product; 3],
    seconds: f64,
}

impl Directions {
    /// Takes the change from one batch of a path to the next.
    pub fn add(&mut self, path: Path, change: f64, deviation: f64) {
        let limit = 1.5 * OUTLIER * deviation;
        if let Some(index) = [Path::Out, Path::Back, Path::Siblings].iter().position(|&p| p == path)
        {
            self.changes[index] = (self.changes[index] + change).clamp(-limit, limit);
        }
    }

    pub fn advance(&mut self, seconds: f64) {
        let [out, back, siblings] = self.changes;
        let (kept, weight) = (libm::exp(-seconds / MEMORY), seconds.min(COMPARED));
        for (product, new) in
            self.products.iter_mut().zip([out * back, siblings * out, siblings * back])
        {
            product.sum = product.sum * kept + new * weight;
            product.size = product.size * kept + new.abs() * weight;
        }
        self.seconds = self.seconds * kept + weight;
        self.changes = self.changes.map(|change| change * libm::exp(-seconds / COMPARED));
    }

    /// How far the mean of a product is clearly above zero.
    fn clear(&self, Product { sum, size }: Product) -> f64 {
        let seconds = self.seconds.max(1.0);
        ((sum - CLEAR * size * (2.0 / seconds).sqrt()) / seconds).max(0.0)
    }

    /// How closely the two directions move together, if each wobbles with these variances.
    pub fn correlation(&self, [fast, slow]: [f64; 2]) -> f64 {
        let seen = |variance, memory| variance * COMPARED / (COMPARED + memory);
        let whole = (seen(fast, FAST) + seen(slow, SLOW)) / 2.0;
        (self.clear(self.products[0]) / (whole + 1e-12)).min(0.9)
    }

    /// The share of the parent's changing delay that lies in its receiving.
    pub fn receiving(&self) -> f64 {
        let [both, out, back] = self.products;
        let seconds = self.seconds.max(1.0);
        let (out, back) =
            ((out.sum.max(0.0) + COMPARED * out.size / seconds) / seconds, self.clear(back));
        let lean = 0.5 - back / (out + back + 1e-12);
        // Where both directions move together, the siblings tell nothing of their difference.
        let together = self.clear(both) * seconds / (both.size + 1e-12);
        0.5 + lean * (1.0 - together / TOGETHER).max(0.0)
    }
}

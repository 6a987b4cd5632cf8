//! Gathers the packets of one path into batches.

use macrotick_timebase::{LocalTime, Span};

use super::constants::{BATCH_LIFE, KNOWN};
use super::jitter::Values;
use crate::sample::Crossing;

/// The last batch of a lane.
#[derive(Clone, Copy)]
pub(super) struct Last {
    pub at: LocalTime,
    /// Its delays, as if the two clocks agreed.
    pub values: Values,
    pub size: f64,
}

#[derive(Default)]
pub(super) struct Lane {
    pub waiting: Vec<Crossing>,
    pub last: Option<Last>,
    batches: u32,
}

impl Lane {
    /// Whether it has had enough batches to show how noisy it is.
    pub fn is_known(&self) -> bool {
        self.batches >= KNOWN
    }

    /// The next `size` packets that wait, or fewer if they cannot wait until `next`.
    ///
    /// The least of a batch depends on its size, so that is kept the same where it can be.
    pub fn take(&mut self, size: usize, next: LocalTime) -> Option<Vec<Crossing>> {
        let life = Span::from_secs_f64(BATCH_LIFE);
        self.waiting.sort_by_key(|crossing| crossing.here.at);
        let newest = self.waiting.last()?.here.at;
        self.waiting.retain(|crossing| newest - crossing.here.at < life);
        let overdue = next - self.waiting.first()?.here.at > life;
        (self.waiting.len() >= size || overdue).then(|| {
            self.batches = self.batches.saturating_add(1);
            self.waiting.drain(..size.min(self.waiting.len())).collect()
        })
    }
}

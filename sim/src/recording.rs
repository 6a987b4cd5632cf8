//! Delays that were measured on a real link, played in their order.

use std::collections::BTreeMap;

use fastrand::Rng;
use macrotick_timebase::Span;

use crate::pick::pick;

pub(crate) struct Recording {
    /// The two directions of each exchange.
    exchanges: Vec<[Span; 2]>,
    /// The next exchange of each sender and receiver.
    cursors: BTreeMap<(usize, usize), usize>,
}

impl Recording {
    /// A measuring clock's own error can make delays negative. All are then lengthened alike.
    pub fn new(exchanges: &[[Span; 2]]) -> Option<Self> {
        let lacking = (-*exchanges.as_flattened().iter().min()?).max(Span::ZERO);
        let exchanges = exchanges.iter().map(|both| both.map(|delay| delay + lacking)).collect();
        Some(Self { exchanges, cursors: BTreeMap::new() })
    }

    /// Each link starts at a place of its own, and goes round.
    pub fn next(&mut self, from: usize, to: usize, rng: &mut Rng) -> Span {
        let length = self.exchanges.len();
        let cursor = self.cursors.entry((from, to)).or_insert_with(|| pick(rng, length));
        *cursor = (*cursor + 1) % length;
        self.exchanges[*cursor][usize::from(from > to)]
    }
}

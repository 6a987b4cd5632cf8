//! Accepts each of a sender's packet counters at most once.

/// A sliding window over counters. A sender counts its packets to all neighbours together, so a
/// packet that is overtaken by more than 127 of them is lost.
pub(crate) struct Window {
    newest: u64,
    /// Bit n is set if `newest - n` is spent.
    spent: u128,
}

impl Window {
    /// A window in which `counter` and everything before it is spent.
    pub fn after(counter: u64) -> Self {
        Self { newest: counter, spent: u128::MAX }
    }

    /// Spends `counter`, and says whether it was new.
    pub fn spend(&mut self, counter: u64) -> bool {
        let shifted = |bits: u128, by: u64| bits.unbounded_shl(by.try_into().unwrap_or(u32::MAX));
        if counter > self.newest {
            self.spent = shifted(self.spent, counter - self.newest);
            self.newest = counter;
        }
        let bit = shifted(1, self.newest - counter);
        let new = bit & !self.spent != 0;
        self.spent |= bit;
        new
    }

    pub fn is_newest(&self, counter: u64) -> bool {
        counter == self.newest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accepts_reordering_but_no_repeat() {
        let mut window = Window::after(10);
        for (counter, new) in [
            (10, false),
            (9, false),
            (13, true),
            (11, true),
            (11, false),
            (13, false),
            (1_000, true),
            (12, false),
            (873, true),
            (872, false),
            (u64::MAX, true),
        ] {
            assert_eq!(window.spend(counter), new, "{counter}");
        }
    }
}

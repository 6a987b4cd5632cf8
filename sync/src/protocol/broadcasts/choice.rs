//! Which syncs a child asks for: those that tell it most for the packets that they cost.

use super::notes::Kind;

/// A kind is taken up if a packet spent on it is worth so many spent on exchanges,
const TAKEN: f64 = 1.5;
/// and given up below so many.
const KEPT: f64 = 0.8;
/// References count for so many times less. Each receiver's lateness shifts from minute to minute,
/// which a trial is too short to show.
const DOUBT: f64 = 2.5;
/// The siblings' syncs replace the parent's if they are so many times better, until they are no better.
const BETTER: f64 = 4.0;
/// A choice changes once another has been better for so many intervals in a row.
const DWELL: u32 = 32;
/// The weight of the latest interval in the share of syncs that arrive.
const RECENT: f64 = 1.0 / 12.0;

#[derive(Default)]
pub(super) struct Choice {
    pub wants: Option<Kind>,
    /// The intervals in a row in which another choice was better.
    doubted: u32,
    /// For each kind, the mean number of syncs that the parent has listed, and of those heard here.
    delivery: [[f64; 2]; 2],
}

impl Choice {
    pub fn count(&mut self, kind: Kind, listed: usize, heard: usize) {
        // Syncs that were asked for and are not even listed count as lost.
        let listed = listed.max(usize::from(self.wants == Some(kind)) * 4);
        let means = &mut self.delivery[kind as usize];
        // Between trials the share stays, but comes to count for little against the next.
        if listed > 0 || means[0] > 0.5 {
            for (mean, new) in means.iter_mut().zip([listed, heard]) {
                *mean += (new as f64 - *mean) * RECENT;
            }
        }
    }

    /// `worth` gives the packets of exchanges that one sync is worth, if it arrives. The cost of a
    /// sync is shared among `sharers`.
    pub fn review(&mut self, trial: bool, sharers: usize, worth: impl Fn(Kind) -> Option<f64>) {
        let gain = |kind: Kind| {
            let [listed, heard] = self.delivery[kind as usize];
            worth(kind).map_or(0.0, |worth| worth * sharers as f64 * heard / listed.max(0.1))
        };
        let has = |kind| self.wants == Some(kind);
        let doubt = |kind| if kind == Kind::Siblings { DOUBT } else { 1.0 };
        let pays = |kind| gain(kind) / doubt(kind) >= if has(kind) { KEPT } else { TAKEN };
        let margin = if has(Kind::Siblings) || !pays(Kind::Parent) { 1.0 } else { BETTER };
        let siblings = pays(Kind::Siblings) && gain(Kind::Siblings) > gain(Kind::Parent) * margin;
        let wanted = if siblings {
            Some(Kind::Siblings)
        } else {
            pays(Kind::Parent).then_some(Kind::Parent)
        };
        self.doubted = if wanted == self.wants { 0 } else { self.doubted + 1 };
        // A trial shows at its end what is worth taking up.
        if self.doubted >= DWELL || (self.wants.is_none() && !trial) {
            (self.wants, self.doubted) = (wanted, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(choice: &mut Choice, heard: usize, worth: [f64; 2]) -> Option<Kind> {
        for _ in 0..80 {
            [Kind::Parent, Kind::Siblings]
                .into_iter()
                .for_each(|kind| choice.count(kind, 10, heard));
            choice.review(false, 4, |kind| Some(worth[kind as usize]));
        }
        choice.wants
    }

    #[test]
    fn only_a_clear_difference_changes_the_choice() {
        let choice = &mut Choice::default();
        assert_eq!(after(choice, 10, [0.3, 0.1]), None);
        assert_eq!(after(choice, 10, [0.6, 0.1]), Some(Kind::Parent));
        assert_eq!(after(choice, 10, [0.4, 0.9]), Some(Kind::Parent));
        assert_eq!(after(choice, 10, [0.4, 1.7]), Some(Kind::Siblings));
        assert_eq!(after(choice, 1, [0.4, 1.7]), None, "nine in ten are lost");
    }
}

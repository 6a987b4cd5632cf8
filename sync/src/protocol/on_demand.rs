//! On-demand synchronisation: no packet at all until some node asks for time.
//!
//! 1. The asker's beacons carry a demand, which wakes its neighbours, whose beacons wake theirs.
//! 2. The asker has the highest priority while it asks. So it becomes the root, continuing the last
//!    timeline without a step, and the tree grows from it. Two askers meet as any two roots do.
//! 3. Each node makes pairwise exchanges with its parent, as in TPSN.
//! 4. When the last demand ends, all let go of the tree and fall silent, and their bounds grow.

use macrotick_timebase::LocalTime;

use super::Method;
use super::tpsn::Tpsn;
use crate::exchange::Outcome;
use crate::node::Core;

#[derive(Default)]
pub(super) struct OnDemand {
    /// When the node woke, and its exchanges since. `None` while it is silent.
    awake: Option<(LocalTime, Tpsn)>,
}

impl Method for OnDemand {
    fn advance(&mut self, now: LocalTime, core: &mut Core) -> LocalTime {
        if core.is_idle(now) {
            self.awake = None;
            return LocalTime::MAX;
        }
        let (woke, exchanges) = self.awake.get_or_insert_with(|| (now, Tpsn::default()));
        // A sleeping neighbour cannot say that it has missed a beacon, so the first are repeated.
        if now - *woke < core.config.timeout() {
            core.discovery.hurry(now);
        }
        exchanges.advance(now, core).min(core.discovery.due).min(core.wake.until())
    }

    fn on_burst(&mut self, now: LocalTime, core: &mut Core, outcome: Outcome) {
        if let Some((_, exchanges)) = &mut self.awake {
            exchanges.on_burst(now, core, outcome);
        }
    }
}

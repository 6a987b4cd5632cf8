//! On-demand synchronisation: no packet at all until some node asks for time.
//!
//! 1. The asker's beacons carry a demand, which wakes its neighbours, whose beacons wake theirs.
//! 2. The asker outranks all others while it asks. So it becomes the root, continuing the last
//!    timeline without a step, and the tree grows from it. Two askers meet as any two roots do.
//! 3. Each node makes pairwise exchanges with its parent, as in TPSN.
//! 4. When the last demand ends, all let go of the tree and fall silent, and their bounds grow.

use macrotick_timebase::LocalTime;

use super::two_way::TwoWay;
use super::{Context, Method};
use crate::config::{Config, Profile, Protocol};
use crate::exchange::Measurement;

#[derive(Default)]
pub(super) struct OnDemand {
    /// When the node woke, and its exchanges since. `None` while it is silent.
    awake: Option<(LocalTime, TwoWay)>,
}

impl Method for OnDemand {
    fn profile(&self, config: &Config) -> Profile {
        Profile { sleeps: true, ..Profile::new(Protocol::OnDemand, config) }
    }

    fn advance(&mut self, now: LocalTime, node: &mut Context<'_>) -> LocalTime {
        if now >= node.awake_until() {
            self.awake = None;
            return LocalTime::MAX;
        }
        let (woke, exchanges) = self.awake.get_or_insert_with(|| (now, TwoWay::default()));
        // A sleeping neighbour cannot say that it has missed a beacon, so the first are repeated.
        if now - *woke < node.config.timeout() {
            node.hurry_beacon(now);
        }
        exchanges.advance(now, node).min(node.next_beacon()).min(node.awake_until())
    }

    fn on_burst(&mut self, now: LocalTime, node: &mut Context<'_>, measurement: Measurement) {
        if let Some((_, exchanges)) = &mut self.awake {
            exchanges.on_burst(now, node, measurement);
        }
    }
}

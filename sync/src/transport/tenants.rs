//! Notices two running nodes behind one address.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use macrotick_timebase::{LocalTime, Span};

use crate::identity::NodeId;

const MAX_ADDRESSES: usize = 2_048;
/// A conflict is reported for so long after its last sign.
const MEMORY: Span = Span::from_secs(15);
/// After a restart, a straggler of the old run makes two changes back. More are a conflict.
const RETURNS: u8 = 4;

struct Tenancy {
    /// The last sender, and the one before.
    senders: [NodeId; 2],
    /// How often in a row the one before has come back, and when it last did.
    returns: (u8, LocalTime),
}

#[derive(Default)]
pub(crate) struct Tenants(BTreeMap<SocketAddr, Tenancy>);

impl Tenants {
    /// Takes the sender of an authentic packet.
    pub fn hear(&mut self, now: LocalTime, address: SocketAddr, sender: NodeId) {
        if self.0.len() >= MAX_ADDRESSES {
            self.0.clear();
        }
        let Tenancy { senders, returns } =
            self.0.entry(address).or_insert(Tenancy { senders: [sender; 2], returns: (0, now) });
        if sender != senders[0] {
            let count = if now - returns.1 < MEMORY { returns.0 } else { 0 };
            *returns = (if sender == senders[1] { count.saturating_add(1) } else { 0 }, now);
            *senders = [sender, senders[0]];
        }
    }

    pub fn shared(&self, now: LocalTime) -> impl Iterator<Item = SocketAddr> {
        let shared = move |Tenancy { returns: (count, at), .. }: &Tenancy| {
            *count >= RETURNS && now - *at < MEMORY
        };
        self.0.iter().filter(move |(_, tenancy)| shared(tenancy)).map(|(&address, _)| address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn restarts_are_no_conflict_and_taking_turns_is() {
        let shared = |senders: &[u64]| {
            let (mut tenants, now) = (Tenants::default(), LocalTime::default());
            senders.iter().for_each(|&id| tenants.hear(now, ([10, 0, 0, 1], 1).into(), NodeId(id)));
            [now, now + MEMORY].map(|at| tenants.shared(at).count())
        };
        assert_eq!(shared(&[1, 1, 2, 1, 2, 2, 3, 2, 3, 4, 5, 6]), [0, 0]);
        assert_eq!(shared(&[1, 2, 1, 1, 2, 1, 2]), [1, 0]);
    }
}

//! Finds nodes on the same wire that a broadcast misses, because they have another netmask or this
//! node's own address.
//!
//! A *hail* is a copy of a broadcast behind its sender's address and netmask. It goes to 255.255.255.255
//! and to IPv6's all-nodes address, which every host hears.

use std::net::{Ipv4Addr, SocketAddr};

use macrotick_timebase::{RawTime, Span};

const MAGIC: &[u8; 4] = b"MTH\x01";
/// Until another netmask is heard, only one broadcast is copied in this time.
const PAUSE: Span = Span::from_secs(3);
/// What a hail has shown is taken to hold for so long.
const MEMORY: Span = Span::from_secs(60);

/// An address with the length of its prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Subnet(pub Ipv4Addr, pub u8);

impl Subnet {
    fn broadcast(self) -> u32 {
        self.0.to_bits() | u32::MAX.checked_shr(self.1.into()).unwrap_or(0)
    }

    fn holds(self, other: Self) -> bool {
        Self(other.0, self.1).broadcast() == self.broadcast()
    }
}

/// The sender's subnet and the copied broadcast, if the datagram is a hail.
pub(super) fn unwrap(datagram: &[u8]) -> Option<(Subnet, &[u8])> {
    let (&[a, b, c, d, prefix], payload) = datagram.strip_prefix(MAGIC)?.split_first_chunk()?;
    Some((Subnet([a, b, c, d].into(), prefix), payload))
}

/// The hails of one IPv4 address.
pub(super) struct Hailer {
    own: Subnet,
    sent: RawTime,
    /// When a node with another broadcast address was last heard.
    foreign: RawTime,
    /// The last host that had this address too.
    twin: Option<(SocketAddr, RawTime)>,
}

impl Hailer {
    pub fn new(own: Subnet) -> Self {
        Self { own, sent: RawTime::MIN, foreign: RawTime::MIN, twin: None }
    }

    /// The hail for a broadcast, if one is due.
    pub fn copy(&mut self, now: RawTime, broadcast: &[u8]) -> Option<Vec<u8>> {
        (now - self.foreign < MEMORY || now - self.sent >= PAUSE).then(|| {
            self.sent = now;
            [MAGIC, &self.own.0.octets()[..], &[self.own.1], broadcast].concat()
        })
    }

    /// Takes another host's hail, and says whether the node needs this copy of its broadcast.
    pub fn hear(&mut self, now: RawTime, from: SocketAddr, theirs: Subnet) -> bool {
        let twin = theirs.0 == self.own.0;
        if twin {
            self.twin = Some((from, now));
        } else if theirs.broadcast() == self.own.broadcast() {
            return false;
        }
        self.foreign = now;
        // The answer goes back the way that the hail came, so that must be one which both can use.
        from.is_ipv4() == (!twin && self.own.holds(theirs) && theirs.holds(self.own))
    }

    pub fn warning(&self, now: RawTime) -> Option<String> {
        let (twin, _) = self.twin.filter(|&(_, heard)| now - heard < MEMORY / 4)?;
        Some(format!(
            "Address conflict: the host {} has this node's address {} too. Give each its own.",
            twin.ip(),
            self.own.0
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hail_stays_as_released() {
        let (own, released) = (Subnet([10, 0, 5, 2].into(), 16), b"MTH\x01\x0a\0\x05\x02\x10any");
        assert_eq!(Hailer::new(own).copy(RawTime::default(), b"any").unwrap(), released);
        assert_eq!(unwrap(released), Some((own, &b"any"[..])));
    }

    #[test]
    fn a_copy_counts_only_where_the_broadcast_is_missed_and_by_one_way() {
        let (now, own) = (RawTime::default(), Subnet([10, 0, 0, 1].into(), 24));
        for (address, prefix, wanted) in [
            ([10, 0, 0, 2], 24, [false, false]),
            ([10, 0, 0, 2], 16, [true, false]),
            ([10, 0, 5, 2], 16, [false, true]),
            ([10, 0, 0, 2], 200, [false, true]),
            ([10, 0, 0, 1], 24, [false, true]),
        ] {
            let sent = Hailer::new(Subnet(address.into(), prefix)).copy(now, b"beacon").unwrap();
            let ((theirs, payload), mut hailer) = (unwrap(&sent).unwrap(), Hailer::new(own));
            let ways = [(address, 1).into(), "[fe80::2]:1".parse().unwrap()];
            assert_eq!(
                (ways.map(|from| hailer.hear(now, from, theirs)), payload),
                (wanted, &b"beacon"[..])
            );
            let copies = (0..5).filter_map(|_| hailer.copy(now, b"")).count();
            assert_eq!(copies, if wanted.contains(&true) { 5 } else { 1 });
            assert_eq!(hailer.warning(now).is_some(), address == own.0.octets());
        }
    }
}

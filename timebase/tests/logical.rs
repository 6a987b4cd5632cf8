//! Seeded property tests of snapshots and of physical vector clocks.
#![cfg(test)]

mod common;

use std::collections::{BTreeMap, VecDeque};

use macrotick_timebase::logical::*;
use macrotick_timebase::{GlobalTime, SourceId};
use proptest::prelude::*;

use common::seeded;

const BANKS: usize = 4;
const CAPITAL: u64 = 100;

fn id(process: usize) -> SourceId {
    SourceId::from_bits(process as u64)
}

enum Message {
    Money(u64),
    Marker(SnapshotId),
}

struct Banks {
    balances: [u64; BANKS],
    snapshots: [Snapshots<u64, u64>; BANKS],
    channels: BTreeMap<(usize, usize), VecDeque<Message>>,
    /// The parts of each snapshot, and the money in them.
    found: BTreeMap<SnapshotId, (usize, u64)>,
}

impl Banks {
    fn follow(&mut self, bank: usize, progress: Progress<u64, u64>) {
        for (_, channel) in self.channels.iter_mut().filter(|((from, _), _)| *from == bank) {
            channel.extend(progress.marker.map(Message::Marker));
        }
        if let Some(part) = progress.done {
            let (parts, money) = self.found.entry(part.id).or_default();
            *parts += 1;
            *money += part.state + part.in_flight.iter().map(|(_, amount)| amount).sum::<u64>();
        }
    }

    fn deliver(&mut self, (from, to): (usize, usize)) {
        match self.channels.get_mut(&(from, to)).and_then(VecDeque::pop_front) {
            Some(Message::Money(amount)) => {
                self.snapshots[to].on_message(id(from), &amount);
                self.balances[to] += amount;
            }
            Some(Message::Marker(marker)) => {
                let progress = self.snapshots[to].on_marker(id(from), marker, || self.balances[to]);
                self.follow(to, progress.unwrap());
            }
            None => {}
        }
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn every_snapshot_finds_all_the_money(
        shortcuts in prop::collection::vec((0..BANKS, 0..BANKS), 0..8),
        moves in prop::collection::vec((0..10, any::<prop::sample::Index>(), 0..30_u64), 0..200),
    ) {
        let ring = (0..BANKS).map(|from| (from, (from + 1) % BANKS));
        let ways = Vec::from_iter(ring.chain(shortcuts));
        let senders = |bank| ways.iter().filter(move |way| way.1 == bank).map(|way| id(way.0));
        let mut banks = Banks {
            balances: [CAPITAL; BANKS],
            snapshots: std::array::from_fn(|bank| Snapshots::new(id(bank), senders(bank))),
            channels: ways.iter().map(|&way| (way, VecDeque::new())).collect(),
            found: BTreeMap::new(),
        };
        let started = moves.iter().filter(|(kind, ..)| *kind == 0).count();
        for (kind, way, amount) in moves {
            let way @ (from, _) = *way.get(&ways);
            match kind {
                0 => {
                    let progress = banks.snapshots[from].start(banks.balances[from]);
                    banks.follow(from, progress);
                }
                1..5 => {
                    let amount = amount.min(banks.balances[from]);
                    banks.balances[from] -= amount;
                    banks.channels.get_mut(&way).unwrap().push_back(Message::Money(amount));
                }
                _ => banks.deliver(way),
            }
        }
        while let Some((&way, _)) = banks.channels.iter().find(|(_, channel)| !channel.is_empty()) {
            banks.deliver(way);
        }
        let whole = (BANKS, CAPITAL * BANKS as u64);
        prop_assert_eq!(Vec::from_iter(banks.found.into_values()), vec![whole; started]);
    }

    #[test]
    fn a_physical_vector_tells_causality_as_a_counting_one_does_whatever_the_clocks_say(
        moves in prop::collection::vec((0..3_usize, any::<Option<prop::sample::Index>>(), -9..9_i64), 0..30),
    ) {
        let mut clocks = [0, 1, 2].map(|p| (VectorClock::new(id(p)), PhysicalVectorClock::new(id(p))));
        let mut stamps: Vec<(VectorTime, PhysicalVectorTime)> = Vec::new();
        for (process, received, now) in moves {
            let ((counting, physical), now) = (&mut clocks[process], GlobalTime::from_nanos(now));
            let stamp = match received.filter(|_| !stamps.is_empty()).map(|i| i.get(&stamps)) {
                Some(sent) => (counting.receive(&sent.0), physical.receive(now, &sent.1)),
                None => (counting.tick(), physical.tick(now)),
            };
            prop_assert!(stamp.1.get(id(process)) >= Some(now));
            stamps.push(stamp);
        }
        for (a, b) in stamps.iter().flat_map(|a| stamps.iter().map(move |b| (a, b))) {
            prop_assert_eq!(a.0.partial_cmp(&b.0), a.1.partial_cmp(&b.1));
        }
    }
}

#[test]
fn a_stray_or_repeated_marker_is_an_error() {
    let mut snapshots = Snapshots::<(), ()>::new(id(0), [id(1)]);
    let marker = SnapshotId { initiator: id(1), number: 1 };
    assert_eq!(snapshots.on_marker(id(2), marker, || ()), Err(MarkerError::UnknownChannel(id(2))));
    assert!(snapshots.on_marker(id(1), marker, || ()).unwrap().done.is_some());
    assert_eq!(snapshots.on_marker(id(1), marker, || ()), Err(MarkerError::Repeated(id(1))));
}

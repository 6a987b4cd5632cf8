//! Has programs sense events during a campaign, and keeps the truth of each for the judge.

use std::mem;

use fastrand::Rng;
use macrotick_judge::{History, OrderFaults, Truth};
use macrotick_timebase::{LocalTime, RawTime, Span, Stamp, Value};

use crate::World;
use crate::pick::pick;

/// The events that are judged together.
const CHAPTER: usize = 48;

/// A program's call that waits for a stalled daemon.
struct Call {
    host: usize,
    run: u32,
    stamp: LocalTime,
    at: RawTime,
}

pub(crate) struct Chronicle {
    history: History,
    waiting: Vec<Call>,
    /// How often each host's disk has been swapped.
    disks: Vec<u32>,
    faults: OrderFaults,
}

impl Chronicle {
    pub fn new(hosts: usize) -> Self {
        let (history, waiting, faults) = Default::default();
        Self { history, waiting, disks: vec![0; hosts], faults }
    }

    pub fn on_swapped_disk(&mut self, host: usize) {
        self.disks[host] += 1;
    }

    /// Has a program on each host make a call, in quick succession.
    pub fn sense(&mut self, world: &mut World, rng: &mut Rng) {
        self.serve(world, rng);
        let mut hosts = Vec::from_iter(0..world.hosts.len());
        (1..hosts.len()).for_each(|last| hosts.swap(last, pick(rng, last + 1)));
        for index in hosts {
            world.run_for(Span::from_nanos(rng.i64(1_000..200_000)));
            let host = &world.hosts[index];
            let (stamp, at) = (host.oscillator.read(world.now()), world.now());
            self.waiting.push(Call { host: index, run: host.run, stamp, at });
            self.serve(world, rng);
        }
        world.run_for(Span::from_millis(rng.i64(1..20)));
        let reading = world.read(pick(rng, world.hosts.len()));
        reading
            .and_then(|r| r.time)
            .into_iter()
            .for_each(|time| self.history.mark(world.now(), time));
        if self.history.count() >= CHAPTER {
            self.faults += mem::take(&mut self.history).examine();
        }
    }

    /// Hands the calls to the daemons that run. One that has ended meanwhile has lost its calls.
    fn serve(&mut self, world: &mut World, rng: &mut Rng) {
        self.waiting.retain(|call| {
            let host = &world.hosts[call.host];
            host.node.is_some() && host.run == call.run
        });
        let running = Vec::from_iter(world.running());
        for call in self.waiting.extract_if(.., |call| running.contains(&call.host)) {
            let (name, value) = ("x".parse().expect("a name"), Value::Integer(rng.i64(0..2)));
            let sensed = world.with_node(call.host, |node, now| {
                // No program watches, and the world has sent all packets.
                while node.poll().is_some() {}
                node.sense_in(now, None, name, Some(value), Stamp::exact(call.stamp))
            });
            let sensed =
                sensed.and_then(Result::ok).expect("a running daemon takes a whole number");
            let machine = (call.host as u64) << 32 | u64::from(self.disks[call.host]);
            let truth = Truth { between: [call.at; 2], machine };
            self.history.record(sensed.event, sensed.reading.accuracy, &sensed.joints, truth);
        }
    }

    pub fn close(mut self) -> OrderFaults {
        self.faults += self.history.examine();
        self.faults
    }
}

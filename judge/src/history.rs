//! Checks all that is said of some events against their true order.

use alloc::collections::BTreeSet;
use alloc::format;
use alloc::vec::Vec;
use core::ops::AddAssign;

use macrotick_timebase::predicate::{Detector, Verdict};
use macrotick_timebase::{Clocks, Event, HoldBack, Joint, LocalTime, Order, RawTime, Span};
use macrotick_timebase::{Timelines, Timestamp, Value, Variables, merge_across};

/// The gap that `before` is asked about.
const GAP: Span = Span::from_secs(2);
/// A timeline's second is a true one to within a part in so many.
const RATE: i64 = 200;

/// What really happened to an event.
#[derive(Clone, Copy, Debug)]
pub struct Truth {
    /// It happened between these two. The ranges of different events do not overlap.
    pub between: [RawTime; 2],
    /// Events with the same number are of one machine, which has kept its state between them.
    pub machine: u64,
}

/// What was said that was not so, and how much was checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OrderFaults {
    /// Pairs with the wrong order, or with limits that exclude their true distance.
    pub orders: u64,
    /// Successive events of one machine that are not ordered.
    pub successions: u64,
    /// Pairs that `order` or `watch --ordered` lists against an order that it knows.
    pub sequences: u64,
    /// Variables whose latest update is neither the one given nor among the concurrent ones.
    pub values: u64,
    /// The same for the update in force at an instant.
    pub snapshots: u64,
    /// Predicates that held less often than `definitely`, or more often than `possibly`.
    pub detections: u64,
    /// Pairs that had an order. It is no fault.
    pub ordered: u64,
    /// Occurrences that were definite. It is no fault.
    pub definite: u64,
}

impl OrderFaults {
    /// The faults of all kinds.
    pub fn count(&self) -> u64 {
        self.orders
            + self.successions
            + self.sequences
            + self.values
            + self.snapshots
            + self.detections
    }
}

impl AddAssign for OrderFaults {
    fn add_assign(&mut self, other: Self) {
        self.orders += other.orders;
        self.successions += other.successions;
        self.sequences += other.sequences;
        self.values += other.values;
        self.snapshots += other.snapshots;
        self.detections += other.detections;
        self.ordered += other.ordered;
        self.definite += other.definite;
    }
}

/// Events that all set a variable `x` to 0 or 1. Its checks take quadratic time, so keep it short.
#[derive(Default)]
pub struct History {
    /// As they were recorded.
    events: Vec<(Event, Truth)>,
    timelines: Timelines,
    instants: Vec<(RawTime, Timestamp)>,
}

impl History {
    /// Adds an event, with the accuracy and the joints that came with it.
    pub fn record(&mut self, event: Event, accuracy: Option<Span>, joints: &[Joint], truth: Truth) {
        self.timelines.note(event.id, accuracy, joints);
        self.events.push((event, truth));
    }

    /// Adds a node's reading of a true instant, at which to check a snapshot.
    pub fn mark(&mut self, at: RawTime, time: Timestamp) {
        self.instants.push((at, time));
    }

    /// How many events it has.
    pub fn count(&self) -> usize {
        self.events.len()
    }

    /// Runs every check.
    pub fn examine(mut self) -> OrderFaults {
        let mut faults =
            OrderFaults { sequences: self.check_sequences(), ..OrderFaults::default() };
        let mut variables = Variables::new(self.events.len());
        *variables.timelines_mut() = self.timelines.clone();
        self.events.iter().for_each(|(event, _)| variables.update(event.clone()));
        self.events.sort_by_key(|(_, truth)| truth.between);
        self.check_pairs(&mut faults);
        self.check_variables(&variables, &mut faults);
        let names = Vec::from_iter(BTreeSet::from_iter(self.events.iter().map(|(e, _)| &*e.node)));
        for pair in names.windows(2) {
            self.check_detections([pair[0], pair[1]], &mut faults);
        }
        faults
    }

    fn check_pairs(&self, faults: &mut OrderFaults) {
        for (index, (early, first)) in self.events.iter().enumerate() {
            let mut succeeded = false;
            for (late, second) in &self.events[index + 1..] {
                let order = self.timelines.order(early, late);
                let [least, most] = distance(first, second);
                let limits = self.timelines.distance(early, late);
                let excluded = limits.is_some_and(|(low, high)| low > most || high < least);
                faults.orders += u64::from(excluded || matches!(order, Order::After(_)));
                faults.ordered += u64::from(order != Order::Concurrent);
                if first.machine == second.machine && !core::mem::replace(&mut succeeded, true) {
                    faults.successions += u64::from(order == Order::Concurrent);
                }
            }
        }
    }

    fn check_sequences(&self) -> u64 {
        let events = Vec::from_iter(self.events.iter().map(|(event, _)| event));
        let merged = merge_across(&events, &self.timelines).sequence;
        let merged = Vec::from_iter(merged.into_iter().map(|index| events[index]));
        let mut held = HoldBack::new(Span::from_secs(1));
        let mut agreed = Vec::new();
        for (event, truth) in &self.events {
            let now = LocalTime::from_nanos(truth.between[1].as_nanos());
            agreed.extend(held.poll(now));
            // One that comes too late is marked as outside the sequence.
            let _late = held.push(now, event);
        }
        agreed.extend(held.poll(LocalTime::MAX));
        inversions(&merged, |a, b| self.timelines.order(a, b)) + inversions(&agreed, Event::order)
    }

    fn check_variables(&self, variables: &Variables, faults: &mut OrderFaults) {
        let in_force = |node: &str, at: RawTime| {
            let before = self.events.iter().filter(|(e, t)| e.node == node && t.between[1] <= at);
            before.map(|(event, _)| event.id).next_back()
        };
        for given in variables.latest() {
            let mut offered = variables.rivals(given, false).into_iter().chain([given]);
            faults.values +=
                u64::from(!offered.any(|e| Some(e.id) == in_force(&given.node, RawTime::MAX)));
        }
        for &(at, time) in &self.instants {
            // The reading names the instant only to within its bound.
            let (from, to) = (at - time.error * 2, at + time.error * 2);
            if self.events.iter().any(|(_, t)| t.between[0] <= to && from <= t.between[1]) {
                continue;
            }
            for snapped in variables.snapshot(time.timeline, time.global) {
                let truth = in_force(snapped.node, at);
                let offered = snapped.settled.map(|event| event.id) == truth
                    || snapped.possible.iter().any(|event| Some(event.id) == truth);
                faults.snapshots += u64::from(!offered);
            }
        }
    }

    fn check_detections(&self, [a, b]: [&str; 2], faults: &mut OrderFaults) {
        // The true counts: of both at once, and of b after a by surely and by perhaps more than the gap.
        let (mut high, mut a_rose, mut both, mut after) = ([false; 2], None, 0, [0; 2]);
        for (event, truth) in &self.events {
            let Some(side) = [a, b].iter().position(|&name| name == event.node) else { continue };
            let was = core::mem::replace(&mut high[side], event.value == Some(Value::Integer(1)));
            if was || !high[side] {
                continue;
            }
            both += usize::from(high == [true; 2]);
            if side == 0 {
                a_rose = Some(truth);
            } else if let Some(rose) = a_rose {
                for (count, limit) in after.iter_mut().zip(distance(rose, truth)) {
                    *count += usize::from(limit > GAP);
                }
            }
        }
        let (a, b) = (format!("`{a}.x` == 1"), format!("`{b}.x` == 1"));
        let before = format!("{a} before {b} by more than {}s", GAP.as_secs_f64());
        for (text, [least, most]) in [(format!("{a} && {b}"), [both; 2]), (before, after)] {
            let mut detector = Detector::new(text.parse().expect("a predicate"), Clocks::Best);
            *detector.timelines_mut() = self.timelines.clone();
            let found = detector.feed(&Vec::from_iter(self.events.iter().map(|(event, _)| event)));
            let definite = found.iter().filter(|one| one.verdict == Verdict::Definitely).count();
            let missed = found.len() < least && detector.overflows() == 0;
            faults.detections += u64::from(definite > most || missed);
            faults.definite += definite as u64;
        }
    }
}

/// The limits of the time from one event to a later one, as a timeline may count it.
fn distance(first: &Truth, second: &Truth) -> [Span; 2] {
    let (least, most) =
        (second.between[0] - first.between[1], second.between[1] - first.between[0]);
    [least - least.abs() / RATE, most + most / RATE]
}

fn inversions(sequence: &[&Event], order: impl Fn(&Event, &Event) -> Order) -> u64 {
    let later =
        |index: usize| sequence[index + 1..].iter().map(move |&late| (sequence[index], late));
    let pairs = (0..sequence.len()).flat_map(later);
    pairs.filter(|(early, late)| matches!(order(early, late), Order::After(_))).count() as u64
}

//! The promise that a node's time neither steps nor runs backward.

use macrotick_timebase::{Rate, Segment, Span, Timestamp};

/// Covers the usual slew of 500 ppm, steering and the test clocks' drift, with room to spare.
const FASTEST_SLEW: Rate = Rate::from_ppm(2_000);
/// While more than this of a rate is open, the sample that prompts a takeover can itself move the guess.
const KNOWN_RATE: Rate = Rate::from_ppm(200);
/// A failover changes a rate that is well known by less than this: 0.3 ppm.
const KEPT_RATE: Rate = Rate::from_bits(Rate::from_ppm(3).to_bits() / 10);
/// A root corrects its own rate only if it is further than 100 ppm from the crystals'.
const OUTVOTED: Rate = Rate::from_ppm(100);
/// Covers rounding between samples that lie close together.
const SLACK: Span = Span::from_micros(1);

/// A change of a node's time that no slew explains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discontinuity {
    /// A later reading gave an earlier time on the same timeline.
    Backward,
    /// Time stepped on one timeline.
    Step,
    /// Time stepped with a change of timeline, which is right when unrelated timelines meet.
    Jump,
}

/// How one node's time moved from one sample to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Advance {
    /// The node's number.
    pub node: usize,
    /// The true time between the samples.
    pub elapsed: Span,
    /// The earlier sample.
    pub before: Timestamp,
    /// The later sample.
    pub after: Timestamp,
}

impl Advance {
    /// How much more the node's time advanced than true time did.
    pub fn gain(&self) -> Span {
        self.after.global - self.before.global - self.elapsed
    }

    /// Whether the later sample has the earlier time, whatever their timelines.
    pub fn is_backward(&self) -> bool {
        self.after.global < self.before.global
    }

    /// What is amiss. A step shows only if it is more than a slew of 2,000 ppm would gain or lose.
    pub fn discontinuity(&self) -> Option<Discontinuity> {
        let smooth = self.gain().abs() <= FASTEST_SLEW.over(self.elapsed) + SLACK;
        match (self.before.timeline == self.after.timeline, smooth) {
            (true, _) if self.is_backward() => Some(Discontinuity::Backward),
            (true, false) => Some(Discontinuity::Step),
            (false, false) => Some(Discontinuity::Jump),
            (_, true) => None,
        }
    }
}

/// The step or jump at the instant when `newer` takes over from `older`.
///
/// Unlike sampling, this finds one of a single nanosecond, but it needs every published segment.
pub fn discontinuity_between(older: &Segment, newer: &Segment) -> Option<Discontinuity> {
    let (before, after) = older.read(newer.start).time.zip(newer.read(newer.start).time)?;
    let same_timeline = before.timeline == after.timeline;
    let kind = if same_timeline { Discontinuity::Step } else { Discontinuity::Jump };
    (before.global != after.global).then_some(kind)
}

/// How much the rate changes if `newer` is a new root's, and that is more than a failover may change it.
///
/// A node that takes over from a root with a free-running crystal keeps its guess of the rate to within
/// 0.3 ppm, and a twentieth of what the hard limits left open, if that is under 200 ppm. The caller must
/// leave out timelines that take their rate from a reference or an average. A root that the crystals have
/// outvoted is no failover.
pub fn rate_step_between(older: &Segment, newer: &Segment) -> Option<Rate> {
    let (old, new) = older.track.zip(newer.track)?;
    let founded = new.timeline != old.timeline && new.estimate.bound.base == Span::ZERO;
    let open = old.estimate.bound.open_rate();
    let step = new.estimate.line.rate - old.estimate.line.rate;
    let continues = founded && discontinuity_between(older, newer).is_none();
    let outvoted = old.estimate.bound.base == Span::ZERO && step.abs() >= OUTVOTED;
    (continues && !outvoted && open < KNOWN_RATE && step.abs() > KEPT_RATE + open / 20)
        .then_some(step)
}

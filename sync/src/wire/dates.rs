//! What nodes tell each other of the date. It all travels as fields.

use macrotick_timebase::{Accuracy, Date, GlobalTime, Rate, Span, TimelineId};
use serde::{Deserialize, Serialize};

use crate::identity::{Name, NodeId};

/// A date that nothing has confirmed for so long is unknown again.
const DATE_LIFE: Span = Span::from_secs(86_400);
/// How fast a date is taken to go wrong meanwhile. It is NTP's figure, and no hard limit.
const DECAY: Rate = Rate::from_ppm(15);

/// A timeline is steered to a system clock that is no further away. It is NTP's figure too.
const SYSTEM_TOLERANCE: Span = Span::from_millis(128);
/// A source that is read with a smaller error than this loses nothing by it.
const SHARP: Span = Span::from_millis(5);

/// The kinds of source, the best last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Grade {
    /// A GPS receiver without a pulse.
    Sentences,
    /// One with a pulse, whose count of leap seconds may be out of date.
    DoubtfulPulse,
    /// A system clock that its kernel calls synchronised.
    System,
    Pulse,
}

/// What a root says of its timeline, beyond what revision 0 does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pedigree {
    /// The most that its rate ever changes, the root's steering included.
    pub swing: Option<Rate>,
    /// The first of the timelines that are this same line on the same crystal.
    pub origin: TimelineId,
    /// The root takes the date from any node.
    pub takes_dates: bool,
    pub voucher: Option<Voucher>,
}

/// The source that last confirmed a timeline's date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Voucher {
    pub grade: Grade,
    pub node: NodeId,
    pub name: Option<Name>,
    pub at: GlobalTime,
    /// How far the timeline was likely to be from UTC then, at most.
    pub doubt: Span,
}

impl Voucher {
    pub fn date(&self) -> Date {
        if self.grade == Grade::System { Date::System } else { Date::Gps }
    }

    pub fn until(&self) -> GlobalTime {
        self.at + DATE_LIFE
    }

    pub fn doubt_at(&self, time: GlobalTime) -> Span {
        self.doubt.abs() + DECAY.over((time - self.at).abs())
    }
}

/// How a timeline stands against one node's source.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Witness {
    pub grade: Grade,
    pub node: NodeId,
    pub timeline: TimelineId,
    pub at: GlobalTime,
    /// How far the source was ahead then, and how much faster it ran.
    pub offset: Span,
    pub rate: Rate,
    /// The node's own bound.
    pub error: Span,
    /// How far the source says that it can be from UTC.
    pub doubt: Span,
    /// The timeline's, by a GPS receiver.
    pub accuracy: Option<Accuracy>,
    pub leap_seconds: Option<i8>,
}

impl Witness {
    /// A larger offset is jumped, since steering it out would take too long.
    fn tolerance(&self) -> Span {
        self.error.abs() * 2
            + match self.grade {
                Grade::Sentences => Span::from_millis(1_500),
                Grade::System => SYSTEM_TOLERANCE,
                Grade::DoubtfulPulse | Grade::Pulse => Span::from_millis(1),
            }
    }

    /// Whether the timeline is near enough to the source to be steered.
    pub fn agrees(&self) -> bool {
        self.offset.abs() <= self.tolerance()
    }

    /// Whether two sources can both be right. A receiver may own to being whole seconds off.
    fn concurs(&self, other: &Self) -> bool {
        let margin = |witness: &Self| match witness.grade {
            Grade::System => witness.tolerance(),
            _ => witness.tolerance() + witness.doubt.abs(),
        };
        (self.offset - other.offset).abs() <= margin(self) + margin(other)
    }

    /// Among equals, a source that agrees with the timeline wins, so that a rival causes no jump. Then
    /// one wins that does not have to be read through a slow link.
    fn merit(&self) -> impl Ord + use<> {
        (self.grade, self.agrees(), self.error.abs() < SHARP, self.node, self.at)
    }
}

/// The witnesses among some nodes. Those whose sources agree form a *camp*.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Testimony {
    /// The best of the largest camp.
    pub best: Witness,
    /// Two nodes whose sources disagree, and by how much.
    pub dispute: Option<(Span, [NodeId; 2])>,
    /// It travels as a field of its own.
    #[serde(skip)]
    pub support: Support,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Support {
    /// The other sources in the largest camp.
    others: u32,
    /// The next largest camps, each with its best witness and its size.
    rivals: [Option<(Witness, u32)>; 2],
}

impl Testimony {
    pub fn of(best: Witness) -> Self {
        Self { best, dispute: None, support: Support::default() }
    }

    /// The largest is first.
    fn camps(&self) -> impl Iterator<Item = (Witness, u32)> + use<> {
        let largest = (self.best, self.support.others.saturating_add(1));
        [largest].into_iter().chain(self.support.rivals.into_iter().flatten())
    }

    /// `count` gives the size of a camp from those that it has on the two sides.
    #[must_use]
    pub fn and(self, other: Self, count: fn(u32, u32) -> u32) -> Self {
        let (mut camps, mut dispute) =
            (Vec::from_iter(self.camps()), self.dispute.max(other.dispute));
        for (b, size) in other.camps() {
            for (a, _) in camps.iter().filter(|(a, _)| a.node != b.node && a.timeline == b.timeline)
            {
                let apart = (a.offset - b.offset).abs();
                let nodes = [a.node.min(b.node), a.node.max(b.node)];
                dispute =
                    dispute.max((apart > a.tolerance() + b.tolerance()).then_some((apart, nodes)));
            }
            match camps.iter_mut().find(|(a, _)| a.node == b.node || a.concurs(&b)) {
                Some((a, sum)) => {
                    (*a, *sum) = (std::cmp::max_by_key(*a, b, Witness::merit), count(*sum, size));
                }
                None => camps.push((b, size)),
            }
        }
        camps.sort_unstable_by_key(|(best, size)| std::cmp::Reverse((*size, best.merit())));
        let (best, size) = camps[0];
        let rivals = [1, 2].map(|place| camps.get(place).copied());
        Self { best, dispute, support: Support { others: size.saturating_sub(1), rivals } }
    }

    /// The best witnesses of the other camps that are as large as the first.
    pub fn tied(&self) -> impl Iterator<Item = Witness> + use<> {
        let others = self.support.others;
        self.camps().skip(1).filter(move |&(_, size)| size > others).map(|(best, _)| best)
    }

    pub fn sources(&self) -> u32 {
        self.camps().map(|(_, size)| size).fold(0, u32::saturating_add)
    }

    /// Whether the largest camp has several sources, and the timeline is too far off to belong to it.
    pub fn outvotes_timeline(&self) -> bool {
        let clear = self.support.others > 0 && self.tied().next().is_none();
        clear && !self.best.agrees() && self.best.offset.abs() > SYSTEM_TOLERANCE
    }
}

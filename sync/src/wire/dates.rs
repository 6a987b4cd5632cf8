//! What nodes tell each other of the date. It all travels as fields.

use macrotick_timebase::{Accuracy, Date, GlobalTime, Rate, Span, TimelineId};
use serde::{Deserialize, Serialize};

use crate::identity::{Name, NodeId};

/// A date that nothing has confirmed for so long is unknown again.
const DATE_LIFE: Span = Span::from_secs(86_400);
/// How fast a date is taken to go wrong meanwhile. It is NTP's figure, and no hard limit.
const DECAY: Rate = Rate::from_ppm(15);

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
            + Span::from_millis(match self.grade {
                Grade::Sentences => 1_500,
                Grade::System => 128,
                Grade::DoubtfulPulse | Grade::Pulse => 1,
            })
    }

    /// Whether the timeline is near enough to the source to be steered.
    pub fn agrees(&self) -> bool {
        self.offset.abs() <= self.tolerance()
    }
}

/// The witnesses among some nodes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Testimony {
    pub best: Witness,
    /// Two nodes whose sources disagree, and by how much.
    pub dispute: Option<(Span, [NodeId; 2])>,
}

impl Testimony {
    /// Among equals, a source that agrees with the timeline wins. So a rival causes no jump.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let (a, b) = (self.best, other.best);
        let apart = (a.offset - b.offset).abs();
        let disputed =
            a.node != b.node && a.timeline == b.timeline && apart > a.tolerance() + b.tolerance();
        let dispute = disputed.then_some((apart, [a.node.min(b.node), a.node.max(b.node)]));
        Self {
            best: std::cmp::max_by_key(a, b, |w| (w.grade, w.agrees(), w.node, w.at)),
            dispute: self.dispute.max(other.dispute).max(dispute),
        }
    }
}

//! What a burst says about two oscillators.

use macrotick_timebase::{LocalTime, Span, Stamp};
use serde::{Deserialize, Serialize};

/// One packet, stamped on this node's clock and on its partner's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(crate) struct Crossing {
    pub here: Stamp,
    pub there: Stamp,
}

/// A crossing in a trace: the stamp here, the stamp there, and their uncertainties.
type Stored = (LocalTime, LocalTime, Span, Span);

impl From<Stored> for Crossing {
    fn from((here, there, here_doubt, there_doubt): Stored) -> Self {
        let stamp = |at, uncertainty| Stamp { at, uncertainty };
        Self { here: stamp(here, here_doubt), there: stamp(there, there_doubt) }
    }
}

impl From<Crossing> for Stored {
    fn from(Crossing { here, there }: Crossing) -> Self {
        (here.at, there.at, here.uncertainty, there.uncertainty)
    }
}

impl Crossing {
    /// The partner's stamp less this node's.
    pub fn difference(&self) -> Span {
        self.there.at - self.here.at
    }

    pub fn uncertainty(&self) -> Span {
        self.here.uncertainty + self.there.uncertainty
    }
}

/// One crossing in each direction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub out: Crossing,
    pub back: Crossing,
}

impl Sample {
    /// An event that both nodes have stamped, which is like a packet that takes no time either way.
    pub fn coincidence(here: Stamp, there: Stamp) -> Self {
        let crossing = Crossing { here, there };
        Self { out: crossing, back: crossing }
    }

    pub fn fastest(
        out: impl Iterator<Item = Crossing>,
        back: impl Iterator<Item = Crossing>,
    ) -> Option<Self> {
        Some(Self {
            out: out.min_by_key(|crossing| crossing.difference() + crossing.uncertainty())?,
            back: back.max_by_key(|crossing| crossing.difference() - crossing.uncertainty())?,
        })
    }

    /// The same sample as the partner would have taken it.
    pub fn mirrored(&self) -> Self {
        let mirror = |Crossing { here, there }| Crossing { here: there, there: here };
        Self { out: mirror(self.back), back: mirror(self.out) }
    }

    /// The instant on this node's clock that [`Self::offset`] belongs to.
    pub fn at(&self) -> LocalTime {
        self.out.here.at + (self.back.here.at - self.out.here.at) / 2
    }

    /// How far the partner's clock is ahead, if both directions take equally long.
    pub fn offset(&self) -> Span {
        self.back.difference() + self.round_trip() / 2
    }

    pub fn round_trip(&self) -> Span {
        self.out.difference() - self.back.difference()
    }

    /// The most that it can have taken. A stamp that came late makes it look shorter than it was.
    pub fn longest_round_trip(&self) -> Span {
        self.round_trip() + self.out.uncertainty() + self.back.uncertainty()
    }
}

/// All that a burst has measured.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Samples {
    /// The fastest crossing of each direction.
    pub fastest: Sample,
    /// The exchanges that carried a preamble, and the others. One whose echo still lacks its transmit
    /// stamp is missing, and comes with the next burst.
    pub opening: Vec<Sample>,
    pub warm: Vec<Sample>,
}

impl Samples {
    pub fn exchanges(&self) -> impl Iterator<Item = &Sample> {
        self.opening.iter().chain(&self.warm)
    }

    /// The same as the partner would have taken them.
    pub fn mirrored(&self) -> Self {
        let mirror = |samples: &[Sample]| samples.iter().map(Sample::mirrored).collect();
        let (opening, warm) = (mirror(&self.opening), mirror(&self.warm));
        Self { fastest: self.fastest.mirrored(), opening, warm }
    }
}

/// A child's latest round trip to its parent.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RoundTrip {
    pub length: Span,
    /// The standard deviation of its independent noise.
    pub jitter: Span,
    /// Lengths can be compared only while this stays the same.
    pub series: u8,
}

/// The round trips of a parent's other children.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Siblings {
    /// How much longer they have become on average, since a time that means nothing.
    pub change: Span,
    pub count: u16,
}

//! The state of one link, and what each kind of sample shows of it.

use macrotick_timebase::Span;
use nalgebra::SVector;

pub(super) const STATES: usize = FIRST_WOBBLE + WOBBLES.len();
pub(super) type Vector = SVector<f64, STATES>;

/// How far the neighbour's clock is ahead, how fast it gains, and how fast that rate changes.
pub(super) const OFFSET: usize = 0;
pub(super) const RATE: usize = 1;
pub(super) const DRIFT: usize = 2;
/// Each path's bias follows them, and then the wobbles.
pub(super) const FIRST_WOBBLE: usize = DRIFT + 1 + Path::ALL.len();
pub(super) const WOBBLES: [(Path, Speed); 8] = [
    (Path::Out, Speed::Fast),
    (Path::Out, Speed::Slow),
    (Path::Back, Speed::Fast),
    (Path::Back, Speed::Slow),
    (Path::Broadcast, Speed::Slow),
    (Path::Reference, Speed::Fast),
    (Path::Siblings, Speed::Fast),
    (Path::Siblings, Speed::Slow),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Speed {
    Fast,
    Slow,
}

/// A way to observe the link. What it shows is off by a bias, and by wobbles around that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Path {
    /// Probes, which show the offset plus their delay.
    Out,
    /// Echoes, which show it less their delay.
    Back,
    /// The neighbour's broadcasts. They go the way of the echoes, and may be later still.
    Broadcast,
    /// A third node's broadcasts, which may reach one receiver before the other.
    Reference,
    /// Pulses on a shared wire.
    Wire,
    /// The siblings' round trips. They show no offset, but the parent's part of this link's delay.
    Siblings,
}

impl Path {
    pub(super) const ALL: [Self; 6] =
        [Self::Out, Self::Back, Self::Broadcast, Self::Reference, Self::Wire, Self::Siblings];

    pub(super) fn is_exchange(self) -> bool {
        matches!(self, Self::Out | Self::Back)
    }

    /// What a microsecond more of delay adds to the offset that it shows.
    pub(super) fn sign(self) -> f64 {
        if matches!(self, Self::Back | Self::Broadcast) { -1.0 } else { 1.0 }
    }

    /// A change of its bias by one.
    pub(super) fn bias(self) -> Vector {
        Vector::ith(DRIFT + 1 + self as usize, 1.0)
    }

    /// A change of each of its wobbles by one.
    pub(super) fn wobbles(self) -> Vector {
        let own = |index: usize| WOBBLES[index].0 == self;
        Vector::from_fn(|row, _| f64::from(row.checked_sub(FIRST_WOBBLE).is_some_and(own)))
    }

    /// What it shows `when` seconds after the present, as a function of the state. A share of the
    /// parent's changing delay lies in its `receiving`, and the rest in its sending.
    pub(super) fn view(self, when: f64, receiving: f64) -> Vector {
        let errors = |path: Self| path.bias() + path.wobbles();
        errors(self)
            + match self {
                Self::Siblings => {
                    errors(Self::Out) * receiving + errors(Self::Back) * (receiving - 1.0)
                }
                Self::Broadcast => clock(when) + errors(Self::Back),
                _ => clock(when),
            }
    }
}

/// The offset `when` seconds after the present, as a function of the state.
pub(super) fn clock(when: f64) -> Vector {
    let mut view = Vector::zeros();
    (view[OFFSET], view[RATE], view[DRIFT]) = (1.0, when, when * when / 2.0);
    view
}

/// Completes a change of state, so that no path but the exchanges shows it.
pub(super) fn confined(step: Vector, receiving: f64) -> Vector {
    let others = Path::ALL.into_iter().filter(|path| !path.is_exchange());
    others.fold(step, |sum, path| sum - path.bias() * path.view(0.0, receiving).dot(&step))
}

/// The change of state in which the exchanges alone take a microsecond longer each way.
pub(super) fn longer() -> Vector {
    confined(Path::Out.bias() - Path::Back.bias(), 1.0)
}

pub(super) fn micros(span: Span) -> f64 {
    span.as_secs_f64() * 1e6
}

pub(super) fn span(micros: f64) -> Span {
    Span::from_secs_f64(micros * 1e-6)
}

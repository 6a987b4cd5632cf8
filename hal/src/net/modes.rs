//! Where stamps come from. Drivers claim what they do not deliver, so only experience counts.

/// Which stamps to ask for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Timestamping {
    /// The kernel's software stamps, wherever it gives them.
    #[default]
    Kernel,
    /// None: read the clock in user space.
    User,
}

/// Where the stamps of one direction have come from lately.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// The kernel.
    Kernel,
    /// User space, which widens the bound.
    User,
    /// No packet has shown it yet.
    #[default]
    Unknown,
    /// The network card.
    Hardware,
}

/// How well timestamping works.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Modes {
    /// For packets received.
    pub receive: Mode,
    /// For packets sent with a token.
    pub transmit: Mode,
    /// Kernel stamps dropped because the system clock was stepped or the host suspended.
    pub unsafe_stamps: u64,
}

/// Whether the kernel has stamped the packets of one direction.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StampHistory {
    stamped: bool,
    misses_since: usize,
}

impl StampHistory {
    /// Packets to a dead peer never reach the driver, so a few misses prove nothing against it.
    const TOLERATED_MISSES: usize = 32;

    pub(super) const STAMPED: Self = Self { stamped: true, misses_since: 0 };

    #[must_use]
    pub(super) fn missed(self, packets: usize) -> Self {
        Self { misses_since: self.misses_since.saturating_add(packets), ..self }
    }

    pub(super) fn mode(self) -> Mode {
        match self {
            Self { stamped: true, misses_since: ..Self::TOLERATED_MISSES } => Mode::Kernel,
            Self { misses_since: 0, .. } => Mode::Unknown,
            _ => Mode::User,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mode_follows_what_arrives() {
        assert_eq!(StampHistory::default().mode(), Mode::Unknown);
        assert_eq!(StampHistory::default().missed(1).mode(), Mode::User);
        assert_eq!(StampHistory::STAMPED.missed(4).mode(), Mode::Kernel);
        assert_eq!(StampHistory::STAMPED.missed(StampHistory::TOLERATED_MISSES).mode(), Mode::User);
    }
}

//! What a receiver has done so far.

use serde::Serialize;

/// The state of a receiver.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Report {
    /// Whether sound sentences are arriving.
    pub link_up: bool,
    /// The link's state in words, with the likely cause of any trouble.
    pub detail: String,
    /// Whether the receiver says that it has a fix.
    pub fix: bool,
    /// Edges seen.
    pub pulses: u64,
    /// Edges that were given a second.
    pub labelled: u64,
    /// What was refused.
    pub refusals: Refusals,
}

/// What a labeller has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Edges seen.
    pub pulses: u64,
    /// Edges that were given a second.
    pub labelled: u64,
    /// What was refused.
    pub refusals: Refusals,
}

/// Refusals by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Refusals {
    /// Pulses without a fix.
    pub no_fix: u64,
    /// Pulses whose sentence could belong to another.
    pub ambiguous: u64,
    /// Pulses whose date is 1024 weeks old.
    pub rolled_over: u64,
    /// Pulses whose second does not follow from earlier ones, or without a pulse such sentences.
    pub discontinuous: u64,
    /// Pulses without a sentence.
    pub no_sentence: u64,
    /// Seconds with a fix but without a pulse.
    pub no_pulse: u64,
    /// Lines that were torn, too long, or failed their checksum.
    pub bad_sentence: u64,
}

/// Why a pulse gets no label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    NoFix,
    Ambiguous,
    RolledOver,
    Discontinuous,
    NoSentence,
}

impl Refusals {
    pub(super) fn count(&mut self, refusal: Refusal) {
        *match refusal {
            Refusal::NoFix => &mut self.no_fix,
            Refusal::Ambiguous => &mut self.ambiguous,
            Refusal::RolledOver => &mut self.rolled_over,
            Refusal::Discontinuous => &mut self.discontinuous,
            Refusal::NoSentence => &mut self.no_sentence,
        } += 1;
    }
}

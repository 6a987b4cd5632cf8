//! Every protocol and every reference, one row each: `module::Type = "word": "description"`.
//!
//! A row makes the variant of the public enum, the word in the config, and the call that starts the
//! type. New rows go last, because the variants' numbers are released.

use super::choice::{UnknownChoice, choice};

/// Hands the protocols' rows to the macro `$then`, after any `$first` tokens.
macro_rules! protocols {
    ($then:ident $($first:tt)*) => { $then! { $($first)*
        tpsn::Tpsn = "tpsn": "Level discovery from the root, then two-way exchanges along the tree.",
        rbs::Rbs = "rbs": "Receivers of one broadcast compare their receive stamps.",
        berkeley::Berkeley = "berkeley": "The timeline follows the fault-tolerant average of all clocks.",
        on_demand::OnDemand = "on-demand": "Silent until a node asks for time.",
        pulse::Pulse = "pulse": "Nodes compare their stamps of pulses on a shared wire.",
        strobe::Strobe = "strobe": "No physical time: only strobe clocks order events.",
        tinysync::Tinysync = "tinysync": "Two-way exchanges, of which four limits are kept.",
        tsync::Tsync = "tsync": "Every child learns from each of its parent's broadcasts.",
        auto::Auto = "auto": "Each link uses what measures best on it.",
    } };
}

/// The same for the references.
macro_rules! references {
    ($then:ident $($first:tt)*) => { $then! { $($first)*
        none::None = "none": "Its own crystal. The system clock only gives a new timeline its first value.",
        system::System = "system": "Its system clock, at a limited rate and without steps.",
        gps::Gps = "gps": "A GPS receiver. While the node has a fix, it is the root.",
        auto::Auto = "auto": "The best source of the date on any node, and without one its own crystal.",
    } };
}
pub(crate) use {protocols, references};

protocols!(choice Protocol, "protocol", "A way to synchronise.";);
references!(choice Reference, "reference", "What a root follows.";);

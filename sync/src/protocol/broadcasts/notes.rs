//! What child and parent tell each other at the opening of a burst. Each may grow at its end.

use macrotick_timebase::{LocalTime, Span};
use serde::{Deserialize, Serialize};

use crate::identity::NodeId;

/// Whose syncs a child learns from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Parent,
    Siblings,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Wish {
    /// The syncs that the child gains from, if any.
    pub wants: Option<Kind>,
    /// It sends syncs for its siblings if it is asked to, and can use theirs.
    pub references: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Answer {
    /// The children on this link that have sent a wish. Zero if the link has no broadcasts.
    pub children: u16,
    pub trial: bool,
    /// The syncs that this child is to send in each interval.
    pub send: u8,
    /// What the stamps count from, on the parent's clock.
    pub base: LocalTime,
    /// For each sender, the numbers of its syncs and how long before `base` the parent stamped them.
    pub stamps: Vec<(NodeId, Vec<(u32, Span)>)>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::samples::{assert_released_note, local, span};

    #[test]
    fn notes_stay_as_released() {
        let wish = |kind, references| Wish { wants: Some(kind), references };
        assert_released_note("note-wish-parent", &wish(Kind::Parent, true));
        assert_released_note("note-wish-siblings", &wish(Kind::Siblings, false));
        let stamps = vec![(NodeId(263), vec![(264, span(265))])];
        let answer = Answer { children: 261, trial: true, send: 7, base: local(262), stamps };
        assert_released_note("note-answer", &answer);
    }
}

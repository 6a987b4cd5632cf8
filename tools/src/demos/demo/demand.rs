//! The plot under `on-demand`: silence, a node asks, silence, the asker dies and another asks.

use macrotick_timebase::Span;

/// The nodes that ask, in turn.
const ASKERS: [usize; 2] = [0, 2];
/// How long each silence is shown.
const SILENCE: Span = Span::from_millis(1_400);
const ASK_PERIOD: Span = Span::from_secs(1);
/// One ask lasts 3 s, and its last packets take a moment more.
const AWAKE: Span = Span::from_millis(3_300);

/// What the demo is to do or say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cue {
    /// Have this node ask. The one that asked before it is killed first.
    Wake {
        asker: usize,
        victim: Option<usize>,
    },
    AskAgain {
        asker: usize,
    },
    FallSilent,
}

#[derive(Clone, Copy)]
enum Act {
    Silent { since: Span, packets: u64 },
    Awake { asker: usize, asked: Span },
}

pub struct Plot {
    act: Act,
    /// How many nodes have asked so far, and how many will.
    wakes: (usize, usize),
    /// Packets that were sent in the silences.
    pub idle_packets: u64,
}

impl Plot {
    pub fn new(failover: bool) -> Self {
        let act = Act::Silent { since: Span::ZERO, packets: 0 };
        Self { act, wakes: (0, 1 + usize::from(failover)), idle_packets: 0 }
    }

    /// Whether nobody is left to ask.
    pub fn is_told(&self) -> bool {
        self.wakes.0 == self.wakes.1
    }

    /// `sent` counts all packets so far. An asker keeps asking until it is `served`.
    pub fn advance(&mut self, now: Span, sent: u64, served: bool) -> Option<Cue> {
        match self.act {
            Act::Silent { since, packets } => {
                self.idle_packets += sent.saturating_sub(packets);
                self.act = Act::Silent { since, packets: sent };
                if self.is_told() || now < since + SILENCE {
                    return None;
                }
                let asker = ASKERS[self.wakes.0];
                let victim = self.wakes.0.checked_sub(1).map(|last| ASKERS[last]);
                self.wakes.0 += 1;
                self.act = Act::Awake { asker, asked: now };
                Some(Cue::Wake { asker, victim })
            }
            Act::Awake { asker, asked } if !served && now >= asked + ASK_PERIOD => {
                self.act = Act::Awake { asker, asked: now };
                Some(Cue::AskAgain { asker })
            }
            Act::Awake { asked, .. } if now >= asked + AWAKE => {
                self.act = Act::Silent { since: now, packets: sent };
                Some(Cue::FallSilent)
            }
            Act::Awake { .. } => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_nodes_ask_in_turn_and_only_packets_in_a_silence_count() {
        let mut plot = Plot::new(true);
        let mut at = |second, sent, served| plot.advance(Span::from_secs(second), sent, served);
        assert_eq!(at(1, 0, false), None);
        assert_eq!(at(2, 0, false), Some(Cue::Wake { asker: 0, victim: None }));
        assert_eq!(at(3, 50, false), Some(Cue::AskAgain { asker: 0 }));
        assert_eq!(at(6, 90, true), None);
        assert_eq!(at(7, 99, true), Some(Cue::FallSilent));
        assert_eq!(at(9, 100, true), Some(Cue::Wake { asker: 2, victim: Some(0) }));
        assert!(plot.is_told());
        assert_eq!(plot.idle_packets, 1);
    }
}

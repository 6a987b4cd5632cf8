//! The reference `auto` follows whichever source is best, and has no line of its own. It adds the
//! last resort among those sources: the sentences of a GPS receiver, without its pulse.

use macrotick_timebase::{Bound, Estimate, Line, LocalTime, Rate, Span};

use super::{GpsSentence, LEAP_DOUBT, LeapCount, Observation, Offer, Source};
use crate::config::Config;
use crate::wire::Grade;

/// How long after its second a sentence usually comes,
const LATENCY: Span = Span::from_millis(200);
/// and how far it is assumed to be from that at most.
const UNCERTAINTY: Span = Span::from_millis(1_800);
/// So many sentences in a row must agree.
const LOCK: u32 = 4;
const LIFE: Span = Span::from_millis(3_500);

#[derive(Default)]
pub(super) struct Auto {
    /// The latest sentence, and how many in a row have led up to it.
    latest: Option<(GpsSentence, u32)>,
    confirmed: bool,
}

fn line(GpsSentence { heard, .. }: &GpsSentence) -> Line {
    Line { local: heard.stamp.at, global: heard.second + LATENCY, rate: Rate::ZERO }
}

impl Source for Auto {
    fn observe(&mut self, observation: Observation, _: &Config) {
        let near = |old: &GpsSentence, new: Line, limit| {
            (line(old).at(new.local) - new.global).abs() < Span::from_millis(limit)
        };
        match observation {
            Observation::Sentence(sentence) => {
                let run = self.latest.filter(|(old, _)| near(old, line(&sentence), 700));
                self.confirmed &= run.is_some();
                self.latest = Some((sentence, run.map_or(1, |(_, run)| run.saturating_add(1))));
            }
            Observation::Confirmation(other) => {
                self.confirmed |= self.latest.is_some_and(|(own, _)| near(&own, other, 900));
            }
            _ => {}
        }
    }

    fn line(&self, _: LocalTime) -> Option<Line> {
        None
    }

    fn authority(&self) -> Rate {
        Rate::ZERO
    }

    fn offer(&self, now: LocalTime) -> Option<Offer> {
        let (sentence, run) = self.latest?;
        let sure = self.confirmed || sentence.leap_count == LeapCount::Sure;
        let doubt = UNCERTAINTY + if sure { Span::ZERO } else { LEAP_DOUBT };
        let (line, growth) = (line(&sentence), Rate::from_ppm(500));
        let bound = Bound { base: doubt, growth, horizon: LIFE, wander: Rate::ZERO };
        (run >= LOCK && now - line.local < LIFE).then_some(Offer {
            grade: Grade::Sentences,
            line,
            doubt,
            truth: (!sentence.has_pulse).then_some(Estimate { line, bound }),
            leap_seconds: Some(sentence.heard.leap_seconds),
        })
    }
}

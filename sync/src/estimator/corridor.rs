//! The hard limits of a timeline, from the fact that no packet arrives before it leaves.

use std::collections::VecDeque;

use macrotick_timebase::{
    Bound, Estimate, GlobalTime, Line, LocalTime, Rate, Span, Stamp, WANDER_PERIOD,
};
use serde::{Deserialize, Serialize};

use crate::sample::Sample;

/// Fences are kept for half a wander period, so the rate that they prove holds for the other half.
const MEMORY: Span = Span::from_nanos(WANDER_PERIOD.as_nanos() / 2);
/// A rate beyond this is no clock's, and limits beyond it are as good as none.
const WILDEST_RATE: Rate = Rate::from_ppm(300_000);

/// Early on, limits of the rate that are further apart than this are not worth acting on,
const VAGUE_RATE: Rate = Rate::from_ppm(1_500);
/// but a poor link gets no longer than this to do better.
const EARLY: Span = Span::from_millis(100);
/// A timeline seldom runs further than this from a crystal. It guides guesses, never a bound.
const LIKELY_RATE: Rate = Rate::from_ppm(500);

/// A value of the timeline at a local instant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Fence {
    local: LocalTime,
    global: GlobalTime,
}

impl Fence {
    fn rate_to(self, later: Self) -> Option<Rate> {
        let elapsed = later.local - self.local;
        (elapsed > Span::ZERO).then(|| Rate::gaining(later.global - self.global - elapsed, elapsed))
    }

    fn carried(self, rate: Rate, to: LocalTime) -> GlobalTime {
        Line { local: self.local, global: self.global, rate }.at(to)
    }
}

/// The timeline had not passed `ceiling`, and had reached `floor`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fences {
    ceiling: Fence,
    floor: Fence,
}

impl Fences {
    /// The limits that a sample sets, given what the partner knows. They assume no symmetry.
    pub fn of(sample: &Sample, partner: &Estimate) -> Self {
        let Sample { out, back } = sample;
        Self {
            ceiling: Fence {
                local: out.here.earliest(),
                global: partner.latest(out.there.latest()),
            },
            floor: Fence {
                local: back.here.latest(),
                global: partner.earliest(back.there.earliest()),
            },
        }
    }

    /// The limits that an event sets which is known to have happened at `global`.
    pub fn around(stamp: Stamp, global: GlobalTime) -> Self {
        Self {
            ceiling: Fence { local: stamp.earliest(), global },
            floor: Fence { local: stamp.latest(), global },
        }
    }

    pub fn contradict(&self, estimate: &Estimate) -> bool {
        self.ceiling.global < estimate.earliest(self.ceiling.local)
            || self.floor.global > estimate.latest(self.floor.local)
    }

    /// How much of the timeline they leave open: a round trip, and twice the partner's bound.
    pub fn width(&self) -> Span {
        (self.ceiling.global - self.floor.global) - (self.ceiling.local - self.floor.local)
    }

    fn start(&self) -> LocalTime {
        self.ceiling.local.min(self.floor.local)
    }

    fn end(&self) -> LocalTime {
        self.ceiling.local.max(self.floor.local)
    }
}

struct Post {
    fences: Fences,
    /// The mean rate from here to some later post was at least this,
    slowest: Rate,
    /// and to some later post at most this.
    fastest: Rate,
}

/// No oscillator that keeps to the assumption fits the evidence.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Contradiction;

/// Where the timeline was at `at`, and how fast it can run within [`MEMORY`] of then.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    at: LocalTime,
    earliest: GlobalTime,
    latest: GlobalTime,
    slowest: Rate,
    fastest: Rate,
    wander: Rate,
}

#[derive(Default)]
pub(crate) struct Corridor {
    posts: VecDeque<Post>,
    /// At that instant the rate was known to lie between these two, from other evidence.
    known: Option<(LocalTime, [Rate; 2])>,
}

impl Corridor {
    /// For a timeline whose rate at `now` is within `doubt` of `rate`.
    pub fn knowing(now: LocalTime, rate: Rate, doubt: Rate) -> Self {
        Self { posts: VecDeque::new(), known: Some((now, [rate - doubt, rate + doubt])) }
    }

    /// Adds evidence. `wander` limits how the timeline's rate against this node's oscillator
    /// changes in a wander period. There are no limits until two samples have bounded the rate:
    /// nothing is assumed of a crystal's tolerance.
    pub fn add(&mut self, fences: Fences, wander: Rate) -> Result<Option<Limits>, Contradiction> {
        let at = self.posts.iter().map(|post| post.fences.end()).fold(fences.end(), Ord::max);
        self.posts.retain(|post| at - post.fences.start() <= MEMORY);
        if at - fences.start() > MEMORY {
            return Ok(None);
        }
        let (mut slowest, mut fastest) = (-WILDEST_RATE, WILDEST_RATE);
        if let Some((_, [low, high])) = self.known.filter(|&(then, _)| (at - then).abs() <= MEMORY)
        {
            (slowest, fastest) = (slowest.max(low), fastest.min(high));
        }
        for post in &mut self.posts {
            let old = post.fences;
            post.slowest =
                old.ceiling.rate_to(fences.floor).into_iter().fold(post.slowest, Ord::max);
            post.fastest =
                old.floor.rate_to(fences.ceiling).into_iter().fold(post.fastest, Ord::min);
            (slowest, fastest) = (slowest.max(post.slowest), fastest.min(post.fastest));
        }
        self.posts.push_back(Post { fences, slowest: -WILDEST_RATE, fastest: WILDEST_RATE });
        if slowest > fastest + wander {
            return Err(Contradiction);
        }
        let premature = fastest - slowest > VAGUE_RATE && self.baseline() < EARLY;
        if premature || slowest == -WILDEST_RATE || fastest == WILDEST_RATE {
            return Ok(None);
        }
        // The rate passed through each mean at some instant, and is within `wander` of that.
        let (slowest, fastest) = (slowest - wander, fastest + wander);
        let (mut earliest, mut latest) = (GlobalTime::MIN, GlobalTime::MAX);
        for Post { fences, .. } in &self.posts {
            earliest = earliest.max(fences.floor.carried(slowest, at));
            latest = latest.min(fences.ceiling.carried(fastest, at) + Span::from_nanos(1));
        }
        if earliest > latest {
            return Err(Contradiction);
        }
        Ok(Some(Limits { at, earliest, latest, slowest, fastest, wander }))
    }

    /// The time that the evidence spans.
    pub fn baseline(&self) -> Span {
        match (self.posts.front(), self.posts.back()) {
            (Some(first), Some(last)) => last.fences.end() - first.fences.start(),
            _ => Span::ZERO,
        }
    }
}

impl Limits {
    pub fn middle_rate(&self) -> Rate {
        (self.slowest + self.fastest) / 2
    }

    /// The nearest line to `guess` that the evidence allows. While that says little of the rate, an
    /// unlikely one is put down to a delayed packet.
    pub fn confine(&self, guess: Line) -> Line {
        let vague = self.fastest - self.slowest > LIKELY_RATE * 2;
        let rate = if vague { guess.rate.clamp(-LIKELY_RATE, LIKELY_RATE) } else { guess.rate };
        Line {
            local: self.at,
            global: guess.at(self.at).clamp(self.earliest, self.latest),
            rate: rate.clamp(self.slowest, self.fastest),
        }
    }

    /// `guess`, with a bound that reaches the far side of the corridor.
    pub fn enclose(&self, guess: Line) -> Estimate {
        let line = guess.bend(self.at, guess.rate.clamp(-WILDEST_RATE, WILDEST_RATE));
        let bound = Bound {
            base: (self.latest - line.global).max(line.global - self.earliest),
            growth: (self.fastest - line.rate).max(line.rate - self.slowest),
            horizon: WANDER_PERIOD - MEMORY,
            wander: self.wander,
        };
        Estimate { line, bound }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WANDER: Rate = Rate::from_ppm(20);

    /// Fences at a second, of a timeline that is `ahead` of local time, on a one-sided link.
    fn fences(second: i64, ahead: Span) -> Fences {
        let local = LocalTime::default() + Span::from_secs(second);
        let global = GlobalTime::from_nanos(local.as_nanos()) + ahead;
        let ceiling = Fence { local, global: global + Span::from_micros(9) };
        Fences { ceiling, floor: Fence { local, global } }
    }

    #[test]
    fn one_sample_proves_nothing_and_two_cover_full_asymmetry() {
        let mut corridor = Corridor::default();
        assert!(corridor.add(fences(0, Span::ZERO), WANDER).unwrap().is_none());
        let limits = corridor.add(fences(1, Span::ZERO), WANDER).unwrap().unwrap();
        let truth = GlobalTime::from_nanos(limits.at.as_nanos());
        let guess =
            Line { local: limits.at, global: truth + Span::from_micros(5), rate: Rate::ZERO };
        assert_eq!(limits.enclose(guess).earliest(limits.at), truth - Span::from_nanos(2));
    }

    #[test]
    fn an_unlikely_rate_is_guessed_only_on_good_evidence() {
        let guessed = |second: Fences| {
            let mut corridor = Corridor::default();
            corridor.add(fences(0, Span::ZERO), WANDER).unwrap();
            let limits = corridor.add(second, WANDER).unwrap().unwrap();
            let guess =
                Line { local: limits.at, global: limits.earliest, rate: limits.middle_rate() };
            limits.confine(guess).rate
        };
        let fast = fences(1, Span::from_millis(4));
        assert!(guessed(fast) > Rate::from_ppm(3_990));
        assert_eq!(guessed(Fences { floor: fences(1, Span::ZERO).floor, ..fast }), LIKELY_RATE);
    }

    #[test]
    fn a_jump_that_the_oscillator_cannot_make_is_a_contradiction() {
        let mut corridor = Corridor::default();
        for second in 0..10 {
            corridor.add(fences(second, Span::ZERO), WANDER).unwrap();
        }
        assert!(corridor.add(fences(10, Span::from_micros(19)), WANDER).is_ok());
        assert!(corridor.add(fences(11, Span::from_micros(90)), WANDER).is_err());
    }
}

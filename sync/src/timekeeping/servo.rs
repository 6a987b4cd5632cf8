//! The root's line, which is the timeline, and how it is steered.

use macrotick_timebase::{Bound, Estimate, Line, LocalTime, Rate, Span, WANDER_PERIOD};

use crate::config::Config;

/// The most that the timeline runs faster or slower than its reference, to catch up.
const FASTEST_APPROACH: Rate = Rate::from_ppm(200);
/// The last of an offset decays with a time constant of so many intervals.
const SETTLING: i64 = 10;

pub(crate) struct Servo {
    line: Line,
    /// The most that steering changes the rate within a wander period.
    authority: Rate,
    /// The rate to turn toward where there is no reference.
    pub target: Option<Rate>,
    /// The first rate, and how far steering may ever take it from there.
    reach: Option<(Rate, Rate)>,
    /// A line to follow in place of the reference, and the time constant with which to approach it.
    pub source: Option<(Line, Span)>,
    /// The rate of what it follows, and the one that it has last turned toward in order to catch up.
    pub course: Option<[Rate; 2]>,
}

impl Servo {
    pub fn new(line: Line, authority: Rate, reach: Option<Rate>) -> Self {
        let reach = reach.map(|reach| (line.rate, reach));
        Self { line, authority, target: None, reach, source: None, course: None }
    }

    pub fn authority(&self) -> Rate {
        self.authority
    }

    /// The most that the timeline's rate ever changes, if there is such a limit.
    pub fn swing(&self, config: &Config) -> Option<Rate> {
        let steered = self.reach.map(|(_, reach)| reach * 2);
        Some(config.swing? + if self.authority == Rate::ZERO { Rate::ZERO } else { steered? })
    }

    /// The most that the timeline's rate changes within a wander period.
    pub fn wander(&self, config: &Config) -> Rate {
        config.wander + self.authority
    }

    /// Moves the line's anchor to `now`, and turns it toward `reference` as far as is allowed.
    pub fn steer(&mut self, now: LocalTime, reference: Option<Line>, config: &Config) {
        let turn = self.turn((now - self.line.local).min(config.interval), config);
        let settling = self.source.map_or(config.interval * SETTLING, |(_, settling)| settling);
        let followed = self.source.map(|(line, _)| line).or(reference);
        let reference = followed.or(self.target.map(|rate| self.line.bend(now, rate)));
        let wanted = reference.map_or(self.line.rate, |reference| {
            let offset = (reference.at(now) - self.line.at(now)).as_secs_f64();
            let acceleration = self.turn(Span::from_secs(1), config).as_ratio();
            // Slow enough to stop in time with half of the authority.
            let approach = (acceleration * offset.abs())
                .sqrt()
                .min(offset.abs() / settling.as_secs_f64())
                .min(FASTEST_APPROACH.as_ratio());
            reference.rate + Rate::from_ratio(approach.copysign(offset))
        });
        self.course = followed.map(|line| [line.rate, wanted]);
        let wanted =
            self.reach.map_or(wanted, |(first, far)| wanted.clamp(first - far, first + far));
        self.line = self.line.bend(now, wanted.clamp(self.line.rate - turn, self.line.rate + turn));
    }

    /// The change of rate that `elapsed` earns. A wander period can hold what was earned in it and
    /// in one interval before it.
    fn turn(&self, elapsed: Span, config: &Config) -> Rate {
        let share =
            elapsed.max(Span::ZERO).as_secs_f64() / (WANDER_PERIOD + config.interval).as_secs_f64();
        Rate::from_ratio(self.authority.as_ratio() * share)
    }

    /// The root is exact but for steering to come. If it stops renewing this, its bound grows as a
    /// follower's would.
    pub fn estimate(&self, config: &Config) -> Estimate {
        let horizon = config.timeout();
        let growth = self.turn(horizon + config.interval, config);
        let wander = self.wander(config) + config.wander;
        Estimate { line: self.line, bound: Bound { base: Span::ZERO, growth, horizon, wander } }
    }
}

//! The system clock as a line, for founding a timeline and as a source of the date.

use std::collections::VecDeque;

use super::{Observation, Offer, Source};
use crate::config::Config;
use crate::overview::Warning;
use crate::wire::Grade;
use macrotick_timebase::{GlobalTime, Line, LocalTime, Rate, Span};

const SLOPES: usize = 9;
const SPACING: Span = Span::from_millis(200);
/// The kernel corrects frequency by no more than this. Anything faster is a passing slew or step.
const STEADY: Rate = Rate::from_ppm(500);
/// A clock that has just become synchronised may have taken its time from this cluster. Word of that
/// comes within this.
const PROBATION: Span = Span::from_secs(3);
/// A host that follows an NTP server asks it again within this.
const LONGEST_POLL: Span = Span::from_secs(4_096);

#[derive(Default)]
enum Discipline {
    #[default]
    Unread,
    Free,
    Synchronised {
        /// When it begins to count.
        from: LocalTime,
        doubt: Span,
    },
}

#[derive(Default)]
pub(super) struct System {
    last: Option<(LocalTime, GlobalTime)>,
    slopes: VecDeque<Rate>,
    discipline: Discipline,
    /// When the host last asked the cluster for the time.
    queried: Option<LocalTime>,
}

impl System {
    fn follows_cluster(&self, now: LocalTime) -> bool {
        self.queried.is_some_and(|queried| now - queried < LONGEST_POLL)
    }

    fn add(&mut self, local: LocalTime, system: GlobalTime) {
        let last = *self.last.get_or_insert((local, system));
        let elapsed = local - last.0;
        if elapsed < SPACING {
            return;
        }
        let slope = Rate::gaining(system - last.1 - elapsed, elapsed);
        if slope.abs() <= STEADY {
            self.slopes.truncate(SLOPES - 1);
            self.slopes.push_front(slope);
        }
        self.last = Some((local, system));
    }
}

impl Source for System {
    fn observe(&mut self, observation: Observation, _: &Config) {
        match observation {
            Observation::SystemClock(local, system) => self.add(local, system),
            Observation::NtpQuery(at) => self.queried = Some(at),
            Observation::Discipline(_, None) => self.discipline = Discipline::Free,
            Observation::Discipline(now, Some(doubt)) => {
                let from = match self.discipline {
                    Discipline::Unread => now,
                    Discipline::Free => now + PROBATION,
                    Discipline::Synchronised { from, .. } => from,
                };
                self.discipline = Discipline::Synchronised { from, doubt };
            }
            _ => {}
        }
    }

    /// It covers all that the kernel can correct, and the fastest approach.
    fn reach(&self) -> Rate {
        Rate::from_ppm(700)
    }

    fn offer(&self, now: LocalTime) -> Option<Offer> {
        let Discipline::Synchronised { from, doubt } = self.discipline else { return None };
        let line = self.line(now).filter(|_| now >= from && !self.follows_cluster(now))?;
        Some(Offer { grade: Grade::System, line, doubt, truth: None, leap_seconds: None })
    }

    fn warning(&self, now: LocalTime) -> Option<Warning> {
        let synchronised = matches!(self.discipline, Discipline::Synchronised { .. });
        (synchronised && self.follows_cluster(now)).then_some(Warning::ClockFollowsCluster)
    }

    fn line(&self, _: LocalTime) -> Option<Line> {
        let mut slopes: Vec<Rate> = self.slopes.iter().copied().collect();
        slopes.sort_unstable();
        let rate = slopes.get(slopes.len() / 2).copied().unwrap_or_default();
        self.last.map(|(local, global)| Line { local, global, rate })
    }
}

//! GPS time on the local clock, from labelled pulses.

use macrotick_timebase::{Estimate, Line, LocalTime, Rate, Span, Stamp, State};

use super::{GpsPulse, LEAP_DOUBT, LeapCount, Observation, Offer, Source};
use crate::config::Config;
use crate::estimator::{Coincidences, Corridor, Fences};
use crate::overview::{Reason, Warning};
use crate::sample::Crossing;
use crate::wire::Grade;

/// Without a good pulse for this long, the fix is lost.
const FIX_LIFE: Span = Span::from_millis(3_500);
/// A pulse is a second after the last on any working crystal, to within this.
const PLAUSIBLE: Rate = Rate::from_ppm(500);
/// A time that is nearer than this confirms which second a pulse marks.
const SAME_SECOND: Span = Span::from_millis(400);

/// Pulses that agree with each other.
struct Run {
    /// Takes the pulses at their word, to notice one that does not fit.
    screen: Corridor,
    /// Takes each with its doubt, and gives the bound.
    corridor: Corridor,
    pairs: Coincidences,
    last: GpsPulse,
    /// The line through the last two pulses, or the estimate's.
    prediction: Option<Line>,
    estimate: Option<Estimate>,
    /// Its labels are known not to rest on an old count of leap seconds.
    sure: bool,
}

impl Run {
    fn new(pulse: GpsPulse, wander: Rate) -> Self {
        let (screen, corridor, pairs) = Default::default();
        let mut run = Self {
            screen,
            corridor,
            pairs,
            last: pulse,
            prediction: None,
            estimate: None,
            sure: false,
        };
        run.add(pulse, wander);
        run
    }

    /// After a long gap the prediction is too poor to tell a stray edge from a pulse, so the pulses
    /// that follow must agree among themselves in a new run.
    fn has_lapsed(&self, now: LocalTime) -> bool {
        now - self.last.stamp.at >= FIX_LIFE
    }

    /// Says whether the pulse fits.
    fn add(&mut self, pulse: GpsPulse, wander: Rate) -> bool {
        let GpsPulse { stamp, second, .. } = pulse;
        let fences = Fences::around(stamp, second);
        let elapsed = stamp.at - self.last.stamp.at;
        let gained = second - self.last.second - elapsed;
        let unexpected = self.estimate.is_some_and(|estimate| fences.contradict(&estimate));
        if self.has_lapsed(stamp.at)
            || gained.abs()
                > PLAUSIBLE.over(elapsed) + stamp.uncertainty + self.last.stamp.uncertainty
            || unexpected
            || (self.estimate.is_none() && self.screen.add(fences, wander).is_err())
        {
            return false;
        }
        // A stray edge can be near enough to pass. Then it is as far from the prediction as it is
        // wrong, but for the prediction's own error, so both count in the bound.
        let limits = self.prediction.map(|line| {
            let surprise = (line.at(stamp.at) - second).abs();
            let uncertainty = stamp.uncertainty + surprise + self.pairs.disguise(stamp.at, wander);
            self.corridor.add(Fences::around(Stamp { uncertainty, ..stamp }, second), wander)
        });
        let Ok(limits) = limits.unwrap_or(Ok(None)) else { return false };
        // The receiver is a neighbour whose clock reads global time.
        let there = Stamp::exact(LocalTime::from_nanos(second.as_nanos()));
        self.pairs.add(&Crossing { here: stamp, there });
        if let Some((limits, relation)) = limits.zip(self.pairs.relation(stamp.at)) {
            let line = relation.translate(&Line::default(), Rate::ZERO);
            // Stamps with a wide uncertainty hide a wrong period from the check above.
            if line.rate.abs() > PLAUSIBLE * 2 {
                return false;
            }
            self.estimate = Some(limits.enclose(limits.confine(line)));
        }
        let chord = Line { local: stamp.at, global: second, rate: Rate::gaining(gained, elapsed) };
        self.prediction =
            self.estimate.map(|estimate| estimate.line).or((elapsed > Span::ZERO).then_some(chord));
        self.last = pulse;
        true
    }
}

#[derive(Default)]
pub(super) struct Gps {
    locked: Option<Run>,
    /// The latest pulses, if they agree with each other but not with `locked`.
    rival: Option<Run>,
    outliers: u64,
}

impl Gps {
    fn add(&mut self, pulse: GpsPulse, wander: Rate) {
        if self.locked.as_mut().is_some_and(|run| run.add(pulse, wander)) {
            self.rival = None;
            return;
        }
        self.outliers += u64::from(self.fix(pulse.stamp.at).is_some());
        if !self.rival.as_mut().is_some_and(|run| run.add(pulse, wander)) {
            self.rival = Some(Run::new(pulse, wander));
        }
        if let Some(run) = self.rival.take_if(|run| run.estimate.is_some()) {
            self.locked = Some(run);
        }
    }
}

impl Source for Gps {
    fn observe(&mut self, observation: Observation, config: &Config) {
        if let Observation::Pulse(pulse, _) = observation {
            self.add(pulse, config.wander);
        }
        let Some(run) = &mut self.locked else { return };
        run.sure |= match observation {
            // A pulse that does not fit may be the correction, and says nothing for those before it.
            Observation::Pulse(pulse, count) => count == LeapCount::Sure && run.last == pulse,
            Observation::Confirmation(other) => {
                (other.at(run.last.stamp.at) - run.last.second).abs() < SAME_SECOND
            }
            _ => false,
        };
    }

    fn line(&self, now: LocalTime) -> Option<Line> {
        Some(self.true_time()?.line).filter(|line| now - line.local < FIX_LIFE)
    }

    fn true_time(&self) -> Option<Estimate> {
        let run = self.locked.as_ref()?;
        let mut estimate = run.estimate?;
        estimate.bound.base += if run.sure { Span::ZERO } else { LEAP_DOUBT };
        Some(estimate)
    }

    fn offer(&self, now: LocalTime) -> Option<Offer> {
        let (line, truth) = (self.fix(now)?, self.true_time()?);
        let grade = if self.locked.as_ref()?.sure { Grade::Pulse } else { Grade::DoubtfulPulse };
        let (doubt, leap_seconds) = (truth.error(now), self.leap_seconds());
        Some(Offer { grade, line, doubt, truth: Some(truth), leap_seconds })
    }

    fn leap_seconds(&self) -> Option<i8> {
        self.locked.as_ref().map(|run| run.last.leap_seconds)
    }

    fn outliers(&self) -> u64 {
        self.outliers
    }

    fn reason(&self, now: LocalTime, state: State) -> Option<Reason> {
        match state {
            State::Synchronised => Some(Reason::Gps),
            State::Holdover if self.fix(now).is_none() => Some(Reason::GpsLost),
            _ => None,
        }
    }

    fn warning(&self, now: LocalTime) -> Option<Warning> {
        self.fix(now).is_none().then_some(Warning::NoGpsFix)
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::GlobalTime;

    use super::*;

    const WANDER: Rate = Rate::from_ppm(10);

    fn at(second: i64) -> LocalTime {
        LocalTime::default() + Span::from_secs(second)
    }

    fn feed(gps: &mut Gps, seconds: impl IntoIterator<Item = i64>) {
        for second in seconds {
            let stamp = Stamp { at: at(second), uncertainty: Span::from_micros(1) };
            let second = GlobalTime::default() + Span::from_secs(second);
            gps.add(GpsPulse { stamp, second, leap_seconds: 0 }, WANDER);
            gps.locked.iter_mut().for_each(|run| run.sure = true);
        }
    }

    /// The estimate after pulses that are all exactly a second apart, but for one that is `missed`.
    fn after_a_steady_run(missed: i64) -> Estimate {
        let mut gps = Gps::default();
        feed(&mut gps, (0..=30).filter(|&second| second != missed));
        gps.true_time().unwrap()
    }

    #[test]
    fn a_pulse_with_another_period_is_no_second() {
        for (period, uncertainty) in [(1_024_000, 50), (1_048_576, 100_000), (999_000, 50)] {
            let mut gps = Gps::default();
            for count in 0..20 {
                let at = at(0) + Span::from_micros(period * count);
                let stamp = Stamp { at, uncertainty: Span::from_micros(uncertainty) };
                let second = GlobalTime::default() + Span::from_secs(count);
                gps.add(GpsPulse { stamp, second, leap_seconds: 0 }, WANDER);
            }
            assert_eq!(gps.true_time(), None, "{period}");
        }
    }

    #[test]
    fn a_lost_fix_returns_only_once_enough_pulses_agree_again() {
        let mut gps = Gps::default();
        feed(&mut gps, (0..30).chain(300..303));
        assert!(gps.fix(at(302)).is_none());
        assert!(gps.true_time().is_some(), "the old estimate goes on ageing");
        feed(&mut gps, [303]);
        assert!(gps.fix(at(303)).is_some());
        assert_eq!(gps.outliers, 0);
    }

    #[test]
    fn where_pulses_go_missing_the_last_may_be_a_stray_that_hides_wander() {
        let last = at(30);
        assert!(after_a_steady_run(20).error(last) >= WANDER.over(Span::from_secs(1)));
        assert!(after_a_steady_run(-1).error(last) < Span::from_micros(2));
    }
}

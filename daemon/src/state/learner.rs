//! Decides when a timeline's rate is worth remembering.

use macrotick_timebase::{LocalTime, Rate, Span, TimelineId};

use super::file::LARGEST_RATE;

/// How far the rate may move, and still count as settled.
const STEADY: Rate = Rate::from_ppm(2);

pub(super) struct Learner {
    settling_time: Span,
    /// Since when the rate has been near this one, on this timeline.
    streak: Option<(LocalTime, TimelineId, Rate)>,
}

impl Learner {
    pub fn new(interval: Span) -> Self {
        Self { settling_time: interval * 100, streak: None }
    }

    /// Takes the measured rate, if there is one, and returns it once it has settled.
    pub fn observe(&mut self, now: LocalTime, seen: Option<(TimelineId, Rate)>) -> Option<Rate> {
        let streak = self.streak.take();
        let (timeline, rate) = seen.filter(|(_, rate)| rate.abs() <= LARGEST_RATE)?;
        let streak =
            streak.filter(|&(_, on, near)| on == timeline && (rate - near).abs() <= STEADY);
        let (since, ..) = *self.streak.insert(streak.unwrap_or((now, timeline, rate)));
        (now - since >= self.settling_time).then_some(rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_steady_and_plausible_rate_is_learned() {
        let mut learner = Learner::new(Span::from_millis(100));
        let timeline: TimelineId = "0000000000000001".parse().unwrap();
        let mut learns = |second, ppm: Option<i64>| {
            let now = LocalTime::default() + Span::from_secs(second);
            learner.observe(now, ppm.map(|ppm| (timeline, Rate::from_ppm(ppm)))).is_some()
        };
        assert!(!learns(0, Some(20)) && !learns(9, Some(21)) && learns(10, Some(21)));
        assert!(!learns(11, Some(30)) && learns(21, Some(30)), "a jump starts again");
        assert!(!learns(22, None) && !learns(23, Some(30)), "so does a gap");
        assert!(!learns(30, Some(900)) && !learns(90, Some(900)));
    }
}

//! Which clock to use, and the trials that show it.

use macrotick_timebase::Span;

use super::findings::{Row, Sweep, figure};
use super::score::CLOCKS;

pub struct Advice {
    /// `None` if there was nothing to detect.
    pub text: Option<String>,
    /// Numbered from 0. A trial is a row for each clock.
    pub trials: Vec<usize>,
}

impl Advice {
    /// From the sweep of the event rate at `delay`. `limit` is the rate below which strobes are
    /// enough, or `None` if they are at any.
    pub fn of_sweep(rows: &[Row], delay: Option<Span>, limit: Option<f64>, tolerance: f64) -> Self {
        let physical = rows.iter().step_by(CLOCKS.len()).enumerate();
        let swept: Vec<_> =
            physical.filter(|(_, row)| row.sweep == Sweep::Rate && row.delay_ns == delay).collect();
        let within = swept.iter().take_while(|(_, row)| row.score.missed() <= tolerance).count();
        let below = swept
            .iter()
            .filter(|(_, row)| limit.is_none_or(|limit| row.events_per_s <= limit))
            .count();
        let reach = within.checked_sub(1).map(|last| rate(swept[last].1.events_per_s));
        let otherwise = match reach.filter(|_| within > below) {
            Some(_) if within == swept.len() => "use physical clocks".into(),
            Some(reach) => format!("use physical clocks, which are enough up to at least {reach}"),
            None if within == swept.len() => "nothing was tried".into(),
            None => "neither clock was enough at the rates tried".to_owned(),
        };
        let choice = match limit {
            None => "use vector strobes at any event rate".into(),
            Some(0.0) => otherwise,
            Some(limit) => {
                format!("use vector strobes up to {}. Above that, {otherwise}", rate(limit))
            }
        };
        let place =
            delay.map_or("On this machine".into(), |delay| format!("At a delay of {delay}"));
        // The rates on either side of where each kind of clock stops being enough.
        let shows = |at: usize| [below, within].iter().any(|&edge| at + 1 == edge || at == edge);
        let trials =
            swept.iter().enumerate().filter(|(at, _)| shows(*at)).map(|(_, trial)| trial.0);
        Self { text: Some(format!("{place}, {choice}.")), trials: trials.collect() }
    }

    /// From the row of the vector strobes, in the one trial that a log is.
    pub fn of_log(vector: &Row, tolerance: f64) -> Self {
        let clock =
            if vector.score.missed() <= tolerance { "vector strobes" } else { "physical clocks" };
        let text = format!("On this network, at {}, use {clock}.", rate(vector.events_per_s));
        Self { text: (vector.score.occurrences > 0).then_some(text), trials: vec![0] }
    }
}

/// To two significant digits.
fn rate(per_s: f64) -> String {
    format!("{} events a second", figure(format!("{per_s:.1e}").parse().unwrap_or(per_s)))
}

//! Sweeps the simulated world, and finds the event rate up to which strobes are enough.

use anyhow::Result;
use macrotick_sim::Scenario;
use macrotick_timebase::predicate::Predicate;
use macrotick_timebase::{Clocks, Span};

use super::advice::Advice;
use super::findings::{Findings, Sweep, Trial, figure, percent};
use super::score::Score;
use super::world::{NODES, Network, PREDICATE, World};

/// One event in eight is an occurrence.
const EVENTS: usize = 4_000;
/// The answer rests on about one miss in a hundred, so it needs more.
const ANSWER_EVENTS: usize = 24_000;
/// Events for each delay or skew, whichever is longer.
const LOADS: [f64; 7] = [0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0];
/// The load at which loss and clock error are swept.
const MIDDLE_LOAD: f64 = 0.1;
/// The loads between which the answer is sought, and how often that range is halved.
const SEARCH: (f64, f64, usize) = (1e-4, 3.0, 8);
/// Sets the scale of time for a network with neither delay nor clock error.
const SOME_DELAY: Span = Span::from_millis(1);

pub fn run(seed: u64, network: Network, tolerance: f64) -> Result<Findings> {
    let predicate: Predicate = PREDICATE.parse()?;
    let scale = Some(network.delay.max(network.clock_error * 2)).filter(|&span| span > Span::ZERO);
    let scale = scale.unwrap_or(SOME_DELAY);
    let mut delays = vec![Span::ZERO, network.delay / 10, network.delay];
    delays.dedup();
    let by_rate = delays
        .into_iter()
        .flat_map(|delay| LOADS.map(|load| (Sweep::Rate, load, Network { delay, ..network })));
    let by_loss = [0.0, 0.01, 0.03, 0.1, 0.2]
        .map(|loss| (Sweep::Loss, MIDDLE_LOAD, Network { loss, ..network }));
    let by_error = [scale / 100, scale / 10, scale, scale * 10]
        .map(|clock_error| (Sweep::ClockError, MIDDLE_LOAD, Network { clock_error, ..network }));

    let traffic = Scenario::new(NODES.len(), seed).run(Span::from_secs(60)).packets_per_node_per_s;
    let rows = by_rate.chain(by_loss).chain(by_error).flat_map(|(sweep, load, network)| {
        let events_per_s = load * 1e9 / scale.as_nanos() as f64;
        let truth = &World::new(seed, events_per_s, EVENTS).sense(network);
        #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "a count")]
        let synchronisation = Some((traffic * NODES.len() as f64 * truth.seconds()) as u64);
        let (predicate, network) = (Some(&predicate), Some(network));
        Trial { truth, predicate, sweep, events_per_s, network, synchronisation }.rows()
    });
    let (limit, verdict) = answer(seed, network, tolerance, &predicate);
    let rows: Vec<_> = rows.collect();
    Ok(Findings {
        advice: Advice::of_sweep(&rows, Some(network.delay), limit, tolerance),
        source: "simulated",
        method: format!(
            "Simulated, not measured, with seed {seed}. Three nodes sense {EVENTS} random toggles \
             at each rate, and each kind of clock is to detect `{PREDICATE}`."
        ),
        rows,
        strobes_enough_below_per_s: limit,
        answer: format!(
            "With a delay of {} and {} loss, {verdict}",
            network.delay,
            percent(network.loss)
        ),
    })
}

fn answer(seed: u64, network: Network, tolerance: f64, goal: &Predicate) -> (Option<f64>, String) {
    let missed = |events_per_s, clocks| {
        let truth = World::new(seed, events_per_s, ANSWER_EVENTS).sense(network);
        Score::of(&truth, Some(goal), clocks).missed()
    };
    let instant = network.delay == Span::ZERO;
    let delay = if instant { SOME_DELAY } else { network.delay }.as_secs_f64();
    let (mut low, mut high, allowed) = (SEARCH.0 / delay, SEARCH.1 / delay, percent(tolerance));
    let floor = missed(low, Clocks::Vector);
    if floor > tolerance {
        let text = format!(
            "strobes are not enough at any rate tried: at {} events a second, vector strobes \
             still miss {} of occurrences, above the {allowed} allowed. Use physical clocks.",
            figure(low),
            percent(floor)
        );
        return (Some(0.0), text);
    }
    if instant {
        return (
            None,
            "strobes are enough at any event rate: without delay there is no race.".into(),
        );
    }
    for _ in 0..SEARCH.2 {
        let middle = (low * high).sqrt();
        *if missed(middle, Clocks::Vector) <= tolerance { &mut low } else { &mut high } = middle;
    }
    let text = format!(
        "strobes are enough below about {} events a second, counted over the predicate's \
         variables: up to there, vector strobes miss at most {allowed} of occurrences. At that \
         rate, physical clocks within {} miss {}.",
        figure(format!("{low:.1e}").parse().unwrap_or(low)),
        network.clock_error,
        percent(missed(low, Clocks::Physical))
    );
    (Some(low), text)
}

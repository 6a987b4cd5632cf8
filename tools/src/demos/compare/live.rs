//! The comparison on real daemons. The raw clock around each call tells when its event happened.

use std::thread::{self, sleep};

use anyhow::{Result, anyhow};
use fastrand::Rng;
use macrotick_client::control::Control;
use macrotick_client::raw_now;
use macrotick_sync::Protocol;
use macrotick_timebase::predicate::Predicate;
use macrotick_timebase::{Event, GlobalTime, RawTime, Span, TimelineId, Timestamp, Value};

use super::advice::Advice;
use super::findings::{Findings, Row, Sweep, Trial, figure, percent};
use super::truth::Truth;
use super::world::{NODES, poisson_gap};
use crate::demos::demo::{CLOCKS, Cluster};

/// Events a second that are aimed at. A busy machine reaches fewer, and the rows say how many.
const RATES: [f64; 3] = [200.0, 1_000.0, 5_000.0];
const PHASE: Span = Span::from_millis(1_500);
/// How long the synchronisation traffic is counted, with no strobes among it.
const QUIET: Span = Span::from_secs(1);
/// Covers a strobe that waits for a daemon to be scheduled.
const REACH: Span = Span::from_millis(5);

pub fn run(seed: u64, tolerance: f64) -> Result<Findings> {
    let mut cluster = Cluster::start(Protocol::default())?;
    cluster.await_timeline()?;
    let packets_per_s = idle_traffic(&cluster);
    let (mut rng, mut rows) = (Rng::with_seed(seed), Vec::new());
    for (phase, rate) in RATES.into_iter().enumerate() {
        let name = format!("on{phase}");
        let terms = CLOCKS[..NODES.len()].iter().map(|node| format!("{}.{name} == 1", node.name));
        let predicate: Predicate = Vec::from_iter(terms).join(" && ").parse()?;
        let timed = toggle_all(&cluster, &name, rate, &mut rng)?;
        let (predicate, seconds) = (Some(&predicate), PHASE.as_secs_f64());
        let truth = &Truth::from_intervals(timed, predicate, REACH);
        let events_per_s = truth.events.len() as f64 / seconds;
        #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "a count")]
        let synchronisation = Some((packets_per_s * seconds) as u64);
        let sweep = Sweep::Rate;
        let trial = Trial { truth, predicate, sweep, events_per_s, network: None, synchronisation };
        rows.extend(trial.rows());
    }
    let vectors = rows.iter().filter(|row| row.clock == "vector");
    let enough = |row: &&Row| row.score.occurrences > 0 && row.score.missed() <= tolerance;
    let limit = vectors.take_while(enough).last().map(|row| row.events_per_s);
    let allowed = percent(tolerance);
    let answer = match limit.map(figure) {
        Some(rate) => format!(
            "On this machine, strobes were enough up to {rate} events a second: the highest rate \
             tried up to which vector strobes missed at most {allowed} of occurrences. \
             That flatters them: on loopback most races lie within overlapping calls, which are \
             not judged."
        ),
        None => format!(
            "On this machine, vector strobes missed more than {allowed} of occurrences even at the \
             lowest rate tried."
        ),
    };
    let method = "Measured on five real daemons on loopback. Three sense random toggles, and each \
        kind of clock is to detect that all three are on. An event's true time lies within the \
        call that made it; what overlapping calls leave open counts against no clock.";
    let strobes_enough_below_per_s = limit.or(Some(0.0));
    let advice = Advice::of_sweep(&rows, None, strobes_enough_below_per_s, tolerance);
    Ok(Findings {
        advice,
        source: "live",
        method: method.into(),
        rows,
        strobes_enough_below_per_s,
        answer,
    })
}

fn idle_traffic(cluster: &Cluster) -> f64 {
    let sent = || cluster.statuses().iter().flatten().map(|node| node.packets.sent).sum::<u64>();
    let before = sent();
    sleep(QUIET.to_duration());
    sent().saturating_sub(before) as f64 / QUIET.as_secs_f64()
}

/// Each node has a thread of its own, so that events race.
fn toggle_all(
    cluster: &Cluster,
    name: &str,
    rate: f64,
    rng: &mut Rng,
) -> Result<Vec<(Event, Timestamp)>> {
    let (start, rate) = (raw_now(), rate / NODES.len() as f64);
    thread::scope(|scope| {
        let threads = Vec::from_iter(cluster.living().take(NODES.len()).map(|node| {
            let (control, rng) = (node.control(), rng.fork());
            scope.spawn(move || toggle(&control, name, start, rate, rng))
        }));
        let mut timed = Vec::new();
        for thread in threads {
            timed.extend(thread.join().map_err(|_| anyhow!("a sensing thread failed"))??);
        }
        Ok(timed)
    })
}

fn toggle(
    control: &Control,
    name: &str,
    start: RawTime,
    rate: f64,
    mut rng: Rng,
) -> Result<Vec<(Event, Timestamp)>> {
    let (mut timed, mut due) = (Vec::new(), Span::ZERO);
    loop {
        due += poisson_gap(&mut rng, rate);
        let elapsed = raw_now() - start;
        if due.max(elapsed) > PHASE {
            return Ok(timed);
        }
        sleep((due - elapsed).max(Span::ZERO).to_duration());
        let value = Value::Integer((timed.len() % 2 == 0).into());
        let before = raw_now();
        let record = control.event(name, Some(value))?;
        let error = (raw_now() - before) / 2 + Span::from_nanos(1);
        let global = GlobalTime::from_nanos(0) + (before - start) + error;
        timed.push((record.to_event()?, Timestamp { timeline: TimelineId(0), global, error }));
    }
}

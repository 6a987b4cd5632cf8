//! The standard run through a scenario, and its figures.

use macrotick_sync::{Input, Protocol};
use macrotick_timebase::{RawTime, Span};

use crate::{Faults, Figures, Scenario, World};

/// How long the partition lasts, in intervals.
const PARTITION: i64 = 33;
/// How long each demand lasts under `on-demand`, in intervals.
const DEMAND: i64 = 10;
/// The time from one demand to the next, in intervals.
const DEMAND_PERIOD: i64 = 100;

/// The result of [`Scenario::run`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// When all nodes were first synchronised on one timeline, from the start or the first demand.
    pub converged_after: Option<Span>,
    /// The true spread in the last three quarters of the run, or under `on-demand` whenever all
    /// nodes were synchronised.
    pub spread: Option<Figures>,
    /// The widest claimed bound in that time.
    pub bound: Option<Figures>,
    /// Π as the cluster measured it at the end of the run, or of the last demand.
    pub precision: Option<Span>,
    /// The least that it could have measured.
    pub precision_floor: Option<Span>,
    /// Π as the cluster guaranteed it then.
    pub precision_bound: Option<Span>,
    /// Broken promises in the whole run.
    pub faults: Faults,
    /// Packets sent in the whole run.
    pub packets_per_node_per_s: f64,
}

#[derive(Clone, Copy)]
enum Cue {
    EndWarmUp,
    CrashRoot,
    Partition,
    Heal,
    Ask(Span),
    ReadPrecision,
}

impl Scenario {
    /// Runs a new world for `duration`.
    ///
    /// Under `on-demand` the first running host asks for 3 s in every 30 s, starting at 1 s. Those
    /// times are for the default interval, and scale with it.
    pub fn run(&self, duration: Span) -> Report {
        let mut run = Run {
            world: World::new(self),
            step: self.inspection_step.max(Span::from_micros(1)),
            origin: self.demands().next().unwrap_or_default(),
            awake: (self.protocol == Protocol::OnDemand).then(Samples::default),
            report: Report::default(),
        };
        for (at, cue) in self.script(duration) {
            run.advance_to(at);
            run.play(cue);
        }
        let Run { world, awake, report, .. } = run;
        let (spread, bound) = match awake {
            Some(samples) => (Figures::of(&samples.spreads), Figures::of(&samples.bounds)),
            None => (world.referee.spread(), world.referee.bound()),
        };
        let packets_per_node_per_s =
            world.packets() as f64 / self.nodes as f64 / duration.as_secs_f64();
        Report { spread, bound, faults: world.referee.faults(), packets_per_node_per_s, ..report }
    }

    fn demands(&self) -> impl Iterator<Item = Span> {
        let times = (0..).map(|n| self.interval * DEMAND / 3 + self.interval * DEMAND_PERIOD * n);
        times.take_while(|_| self.protocol == Protocol::OnDemand && self.interval > Span::ZERO)
    }

    fn script(&self, duration: Span) -> Vec<(Span, Cue)> {
        let mut script = vec![(duration / 4, Cue::EndWarmUp)];
        script.extend(self.crash_root_at.map(|at| (at, Cue::CrashRoot)));
        if let Some(at) = self.partition_at {
            script.extend([(at, Cue::Partition), (at + self.interval * PARTITION, Cue::Heal)]);
        }
        let length = self.interval * DEMAND;
        for at in self.demands().take_while(|&at| at < duration) {
            let last_moment = at + length - self.interval / 10;
            script.extend([(at, Cue::Ask(length)), (last_moment, Cue::ReadPrecision)]);
        }
        script.push((duration, Cue::ReadPrecision));
        script.retain(|&(at, _)| at <= duration);
        script.sort_by_key(|&(at, _)| at);
        script
    }
}

struct Run {
    world: World,
    step: Span,
    /// The time to converge counts from here.
    origin: Span,
    /// Under `on-demand`, the samples that count. The referee's include the silences.
    awake: Option<Samples>,
    report: Report,
}

impl Run {
    fn elapsed(&self) -> Span {
        self.world.now() - RawTime::default()
    }

    fn advance_to(&mut self, end: Span) {
        while self.elapsed() < end {
            let left = end - self.elapsed();
            let watching = self.awake.is_some() || self.report.converged_after.is_none();
            self.world.run_for(if watching { left.min(self.step) } else { left });
            if watching && self.world.is_synchronised() {
                let waited = self.elapsed() - self.origin;
                self.report.converged_after.get_or_insert(waited);
                if let Some(samples) = &mut self.awake {
                    samples.take(&self.world);
                }
            }
        }
    }

    fn play(&mut self, cue: Cue) {
        let world = &mut self.world;
        match cue {
            Cue::EndWarmUp => world.referee().reset_figures(),
            Cue::CrashRoot => {
                // A silent cluster has no root, and loses the host that asks instead.
                let asker = world.running().next().filter(|_| self.awake.is_some());
                world.root().or(asker).into_iter().for_each(|root| world.crash(root));
            }
            Cue::Partition => world.partition(&Vec::from_iter(0..world.hosts.len() / 2)),
            Cue::Heal => world.heal(),
            Cue::Ask(length) => {
                let asker = world.running().next();
                asker.and_then(|host| {
                    world.with_node(host, |node, now| node.handle(now, Input::Demand(length)))
                });
            }
            Cue::ReadPrecision if self.awake.is_some() && !world.is_synchronised() => {}
            Cue::ReadPrecision => {
                if let Some(view) = world.root().and_then(|root| world.overview(root)) {
                    let report = &mut self.report;
                    report.precision = view.precision.or(report.precision);
                    report.precision_floor = view.precision_floor.or(report.precision_floor);
                    report.precision_bound = view.precision_bound.or(report.precision_bound);
                }
            }
        }
    }
}

#[derive(Default)]
struct Samples {
    spreads: Vec<Span>,
    bounds: Vec<Span>,
}

impl Samples {
    fn take(&mut self, world: &World) {
        let times = Vec::from_iter(world.running().filter_map(|host| world.read(host)?.time));
        let globals = times.iter().map(|time| time.global);
        self.spreads.extend(globals.clone().max().zip(globals.min()).map(|(high, low)| high - low));
        self.bounds.extend(times.iter().map(|time| time.error).max());
    }
}

//! One contender's turn on the network, and its figures.

use std::thread;
use std::time::{Duration, Instant};

use macrotick_bench::{Kibibytes, Load, Usage, percentile};
use macrotick_tests::Host;
use macrotick_timebase::Span;

use crate::Options;
use crate::contender::{Claim, Contender, Running, Site};

/// No multiple of any contender's interval, so that the looks fall on every phase of it.
const LOOK: Duration = Duration::from_millis(97);
/// Costs are counted for so long while nobody looks, since answering would add to them.
const UNWATCHED: Duration = Duration::from_secs(10);
/// A spread has converged once it stays down for so long.
const STAY: Span = Span::from_secs(10);

/// The name of some conditions, and the trials in them.
pub type Round = (String, Vec<Trial>);

pub struct Trial {
    pub contender: Contender,
    /// Bits a second of other traffic, if there was any load.
    pub load: Option<f64>,
    /// The time since the start, and the followers' claims then.
    pub looks: Vec<(Span, Vec<Claim>)>,
    /// Looks before this do not count in the precision.
    pub settled: Span,
    pub costs: Costs,
    pub faults: usize,
    /// Looks in the measured time at which some host was not synchronised, or had nothing new.
    pub missed: usize,
    pub remarks: Vec<(&'static str, String)>,
}

pub struct Costs {
    /// Packets sent a second, by all hosts together.
    pub packets: f64,
    /// The share of a core that a follower takes, on average.
    pub processor: f64,
    /// The largest follower's.
    pub resident: Option<Kibibytes>,
}

impl Trial {
    pub fn run(contender: &Contender, site: &Site<'_>, busy: bool, options: &Options) -> Self {
        let hosts = site.hosts;
        let load = busy.then(|| Load::start(hosts));
        let started = Instant::now();
        let mut running = contender.start(site, &options.flags);
        let (mut looks, mut missed) = (Vec::new(), 0);
        while started.elapsed().as_secs() < u64::from(options.settle) + u64::from(options.seconds) {
            match running.claims() {
                Some(claims) => looks.push((started.elapsed().into(), claims)),
                None => missed += usize::from(started.elapsed().as_secs() >= options.settle.into()),
            }
            thread::sleep(LOOK);
        }
        Self {
            contender: contender.clone(),
            looks,
            settled: Span::from_secs(options.settle.into()),
            missed,
            remarks: running.remarks(),
            costs: Costs::count(running.as_ref(), hosts),
            faults: running.faults(),
            load: load.map(Load::finish),
        }
    }

    fn settled_claims(&self) -> impl Iterator<Item = &[Claim]> {
        self.looks.iter().filter(|(at, _)| *at >= self.settled).map(|(_, claims)| &claims[..])
    }

    pub fn spread(&self, percent: usize) -> Option<Span> {
        percentile(&Vec::from_iter(self.settled_claims().map(spread)), percent)
    }

    pub fn median_bound(&self) -> Option<Span> {
        percentile(&Vec::from_iter(self.settled_claims().flatten().filter_map(|c| c.bound)), 50)
    }

    /// Claims of the whole trial that were false, if there were any claims.
    pub fn broken(&self) -> Option<usize> {
        let claims = self.looks.iter().flat_map(|(_, claims)| claims);
        let broken = claims.filter_map(|claim| Some(usize::from(claim.error.abs() > claim.bound?)));
        broken.reduce(|a, b| a + b).map(|broken| broken + self.faults)
    }

    pub fn synchronised(&self) -> Option<Span> {
        self.looks.first().map(|&(at, _)| at)
    }

    /// The first look that is within twice the settled p95, as the p95 of the next 10 s is too.
    pub fn converged(&self) -> Option<Span> {
        let limit = self.spread(95)? * 2;
        let stays = |&first: &usize| {
            let looks = &self.looks[first..];
            let soon = looks.iter().take_while(|(at, _)| *at - looks[0].0 <= STAY);
            let spreads = Vec::from_iter(soon.map(|(_, claims)| spread(claims)));
            spreads[0] <= limit && percentile(&spreads, 95) <= Some(limit)
        };
        (0..self.looks.len()).find(stays).map(|first| self.looks[first].0)
    }
}

/// The largest difference between any two hosts, the root among them.
pub fn spread(claims: &[Claim]) -> Span {
    let errors = claims.iter().map(|claim| claim.error);
    errors.clone().fold(Span::ZERO, Ord::max) - errors.fold(Span::ZERO, Ord::min)
}

impl Costs {
    fn count(running: &dyn Running, hosts: &[Host]) -> Self {
        let followers = running.followers();
        let usages = || Vec::from_iter(followers.iter().map(|&id| Usage::of(id)));
        // Each host's count has its own instants, because reading one takes a while.
        let packets = || Vec::from_iter(hosts.iter().map(|h| (h.udp_sent(), Instant::now())));
        let (sent_before, used_before, started) = (packets(), usages(), Instant::now());
        thread::sleep(UNWATCHED);
        let (used, elapsed, sent) = (usages(), started.elapsed(), packets());
        let rate = |(new, old): (&(i64, Instant), (i64, Instant))| {
            (new.0 - old.0) as f64 / (new.1 - old.1).as_secs_f64()
        };
        let ran = |(new, old): (&Usage, Usage)| (new.processor - old.processor).as_secs_f64();
        let ran: f64 = used.iter().zip(used_before).map(ran).sum();
        Self {
            packets: sent.iter().zip(sent_before).map(rate).sum(),
            processor: ran / elapsed.as_secs_f64() / followers.len() as f64,
            resident: used.iter().map(|usage| usage.resident).max(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_count_from_settling_and_broken_bounds_from_the_start() {
        let look = |second: i64| {
            // One lucky early look is no convergence.
            let error = Span::from_nanos(if second < 20 && second != 3 { -900 } else { 100 });
            (Span::from_secs(second), vec![Claim { error, bound: Some(Span::from_nanos(500)) }])
        };
        let trial = Trial {
            contender: Contender::OURS,
            load: None,
            looks: (2..60).map(look).collect(),
            settled: Span::from_secs(30),
            costs: Costs { packets: 0.0, processor: 0.0, resident: None },
            faults: 0,
            missed: 0,
            remarks: Vec::new(),
        };
        assert_eq!(trial.spread(95), Some(Span::from_nanos(100)));
        assert_eq!(trial.synchronised(), Some(Span::from_secs(2)));
        assert_eq!((trial.converged(), trial.broken()), (Some(Span::from_secs(20)), Some(17)));
    }
}

//! Checks the nodes against true time.
//!
//! All nodes on one machine read the same hardware counter, each through its own wrong test clock.
//! Asking every node for the time at one value of that counter therefore shows their true errors.

mod findings;

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

pub use findings::{Findings, Incident};
use macrotick_hal::clock::raw_now;
use macrotick_judge::Judge;
use macrotick_timebase::{RawTime, Reading};

const PERIOD: Duration = Duration::from_millis(10);

type Source = Box<dyn FnMut(RawTime) -> Option<Reading> + Send>;

/// Samples every watched node about every 10 ms, until it is dropped.
pub struct Referee(Arc<Mutex<Sampler>>);

#[derive(Default)]
struct Sampler {
    /// The names and the sources, both in the order of the nodes' numbers.
    names: Vec<String>,
    sources: Vec<Source>,
    judge: Judge,
    findings: Findings,
}

impl Sampler {
    fn sample(&mut self) {
        let raw = raw_now();
        let sources = self.sources.iter_mut().enumerate();
        // Every node is read before any is judged, to keep the readings close to their instant.
        let readings = Vec::from_iter(sources.filter_map(|(node, read)| Some((node, read(raw)?))));
        self.findings.record(&self.judge.examine(raw, readings), &self.names);
    }
}

impl Referee {
    /// Starts the sampling thread.
    pub fn start() -> Self {
        let sampler = Arc::new(Mutex::new(Sampler::default()));
        let weak = Arc::downgrade(&sampler);
        thread::spawn(move || {
            while let Some(sampler) = weak.upgrade() {
                sampler.lock().expect("the test's thread").sample();
                thread::sleep(PERIOD);
            }
        });
        Self(sampler)
    }

    /// Watches a node. `source` gives its reading at a raw instant that has just passed.
    pub fn watch(
        &self,
        name: &str,
        source: impl FnMut(RawTime) -> Option<Reading> + Send + 'static,
    ) {
        let mut sampler = self.caught_up();
        sampler.names.push(name.into());
        sampler.sources.push(Box::new(source));
    }

    /// Stops watching a node. Otherwise its page is read even after it has ended.
    pub fn ignore(&self, name: &str) {
        let mut sampler = self.caught_up();
        let node = sampler.names.iter().position(|own| own == name).expect("a watched node");
        sampler.sources[node] = Box::new(|_| None);
    }

    /// All that has been found up to now.
    pub fn findings(&self) -> Findings {
        self.caught_up().findings.clone()
    }

    /// Forgets the jumps and statistics of the start, in which nodes may found rival timelines.
    /// Broken promises are never forgotten.
    pub fn end_warm_up(&self) {
        let findings = &mut self.caught_up().findings;
        findings.jumps.clear();
        findings.spreads.clear();
        findings.bounds.clear();
    }

    /// Samples once more, so that the referee has seen whatever the caller has.
    fn caught_up(&self) -> MutexGuard<'_, Sampler> {
        let mut sampler = self.0.lock().expect("the referee's thread");
        sampler.sample();
        sampler
    }
}

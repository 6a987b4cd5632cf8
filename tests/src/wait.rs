//! Waiting for conditions.

use std::time::Duration;

use macrotick_judge::shared_timeline;
use macrotick_timebase::TimelineId;

use crate::Daemon;

/// Far longer than anything should take: tests check promises, and speed is a benchmark's matter.
const DEADLINE: Duration = Duration::from_secs(45);

/// Waits until `condition` holds, and panics with `what` if it never does.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    poll(what, || condition().then_some(()));
}

#[track_caller]
fn poll<T>(what: &str, attempt: impl FnMut() -> Option<T>) -> T {
    let Some(found) = macrotick_harness::poll(DEADLINE, attempt) else {
        panic!("waited {DEADLINE:?} in vain until {what}")
    };
    found
}

/// Waits until all `nodes` are synchronised on one timeline whose root is among them.
///
/// Followers stay synchronised for a moment after their root is lost, which does not count.
#[track_caller]
pub fn settle<'a>(nodes: impl IntoIterator<Item = &'a Daemon>) -> TimelineId {
    let nodes = Vec::from_iter(nodes);
    poll(&format!("{} share a timeline", names(&nodes)), || led_by(&nodes, &nodes))
}

/// Waits until `root` and all `nodes` are synchronised on a timeline that `root` leads.
#[track_caller]
pub fn settle_under<'a>(
    root: &'a Daemon,
    nodes: impl IntoIterator<Item = &'a Daemon>,
) -> TimelineId {
    let nodes = Vec::from_iter(nodes.into_iter().chain([root]));
    poll(&format!("{} leads {}", root.name(), names(&nodes)), || led_by(&[root], &nodes))
}

/// Waits until `nodes` have settled, and returns the index of their root.
#[track_caller]
pub fn root_of(nodes: &[Daemon]) -> usize {
    poll("there is one root", || {
        let timeline = settle(nodes);
        nodes.iter().position(|node| leads(node, timeline))
    })
}

fn led_by(candidates: &[&Daemon], nodes: &[&Daemon]) -> Option<TimelineId> {
    assert!(!nodes.is_empty(), "no nodes to wait for");
    let timeline = shared_timeline(nodes.iter().map(|node| node.now()))?;
    candidates.iter().any(|node| leads(node, timeline)).then_some(timeline)
}

fn leads(node: &Daemon, timeline: TimelineId) -> bool {
    let status = node.status();
    status["level"] == 0 && status["timeline"] == timeline.to_string()
}

fn names(nodes: &[&Daemon]) -> String {
    nodes.iter().map(|node| node.name()).collect::<Vec<_>>().join(", ")
}

//! What the referee has seen.

use macrotick_judge::{Advance, Claim, Discontinuity, Group, Verdict};
use macrotick_timebase::Span;

use crate::Daemon;

/// Something that a node's time should not do.
#[derive(Clone, Debug)]
pub struct Incident {
    /// The node's name.
    pub node: String,
    /// What happened, with the readings that show it.
    pub detail: String,
}

/// The referee's record.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// Two nodes on one timeline differed by more than the sum of their bounds, or a node gave a
    /// tick with a bound of g/2 or more, or would have let an event happen in a silence.
    pub violations: Vec<Incident>,
    /// Time ran backward on one timeline.
    pub backward: Vec<Incident>,
    /// Time on one timeline advanced by more or less than a slew explains.
    pub steps: Vec<Incident>,
    /// The same across a change of timeline, which is right when unrelated timelines meet.
    pub jumps: Vec<Incident>,
    /// For each sample in which nodes shared a timeline, the largest true offset between them.
    pub spreads: Vec<Span>,
    /// Every error bound that a node claimed.
    pub bounds: Vec<Span>,
}

impl Findings {
    /// Adds the verdict on one instant. `names` has each node's name at its number.
    pub(super) fn record(&mut self, verdict: &Verdict, names: &[String]) {
        let incident = |node: usize, detail| Incident { node: names[node].clone(), detail };
        for (what, claims) in [
            ("an unreasonable tick", &verdict.unreasonable_ticks),
            ("an open gate in a silence", &verdict.broken_silences),
        ] {
            for Claim { node, time } in claims {
                self.violations.push(incident(*node, format!("{what}: {time:?}")));
            }
        }
        for advance @ Advance { node, elapsed, before, after } in &verdict.advances {
            let incidents = match advance.discontinuity() {
                Some(Discontinuity::Backward) => &mut self.backward,
                Some(Discontinuity::Step) => &mut self.steps,
                Some(Discontinuity::Jump) => &mut self.jumps,
                None => continue,
            };
            let detail = format!("gained {} in {elapsed}: {before:?} to {after:?}", advance.gain());
            incidents.push(incident(*node, detail));
        }
        for group in verdict.groups.values() {
            for (Claim { node, time: a }, Claim { node: other, time: b }) in group.conflicts() {
                let (offset, other) = ((a.global - b.global).abs(), &names[other]);
                let detail = format!("{offset} from {other}: {a:?} against {b:?}");
                self.violations.push(incident(node, detail));
            }
            self.bounds.extend(group.claims().iter().map(|claim| claim.time.error));
        }
        self.spreads.extend(verdict.groups.values().filter_map(Group::spread).max());
    }

    /// Panics if a promise was broken, or if no two nodes were ever compared.
    #[track_caller]
    pub fn assert_promises_kept(&self) {
        assert_none("broken bounds", &self.violations);
        assert_none("backward steps", &self.backward);
        assert_none("steps", &self.steps);
        assert!(!self.spreads.is_empty(), "the referee never saw two nodes on one timeline");
    }

    /// As [`Self::assert_promises_kept`], and `nodes` also changed timelines without a jump.
    #[track_caller]
    pub fn assert_continuous<'a>(&self, nodes: impl IntoIterator<Item = &'a Daemon>) {
        self.assert_promises_kept();
        for node in nodes {
            assert_none("jumps", self.jumps.iter().filter(|jump| jump.node == node.name()));
        }
    }
}

#[track_caller]
fn assert_none<'a>(what: &str, incidents: impl IntoIterator<Item = &'a Incident>) {
    let lines = Vec::from_iter(incidents.into_iter().map(|i| format!("{}: {}", i.node, i.detail)));
    let first = lines[..lines.len().min(5)].join("\n");
    assert!(lines.is_empty(), "{} {what}, beginning with\n{first}", lines.len());
}

#[cfg(test)]
mod tests {
    use macrotick_judge::Judge;
    use macrotick_timebase::{
        GlobalTime, Granularity, RawTime, Reading, State, TimelineId, Timestamp,
    };

    use super::*;

    /// Judges samples that lie 10 ms apart. Each node gives a timeline, a time and a bound, in µs.
    fn judge(samples: &[[(u64, i64, i64); 2]]) -> Findings {
        let (mut judge, mut findings) = (Judge::default(), Findings::default());
        for (index, sample) in (0..).zip(samples) {
            let readings = sample.map(|(timeline, global, error)| {
                let mut reading = Reading::without_time(Granularity::DEFAULT);
                reading.state = State::Synchronised;
                reading.time = Some(Timestamp {
                    timeline: TimelineId(timeline),
                    global: GlobalTime::default() + Span::from_micros(global),
                    error: Span::from_micros(error),
                });
                reading
            });
            let now = RawTime::default() + Span::from_millis(10) * index;
            let verdict = judge.examine(now, readings.into_iter().enumerate());
            findings.record(&verdict, &["a".into(), "b".into()]);
        }
        findings
    }

    #[test]
    fn each_incident_is_filed_under_its_kind_and_node() {
        for (next, expected) in [
            ((1, 10_000, 1), ["", "", "", ""]),
            ((1, 10_003, 1), ["b", "", "", ""]),
            ((1, 10_000, 500), ["b", "", "", ""]),
            ((1, -1, 1), ["b", "b", "", ""]),
            ((1, 10_030, 40), ["", "", "b", ""]),
            ((2, 10_030, 1), ["", "", "", "b"]),
        ] {
            let Findings { violations, backward, steps, jumps, .. } =
                judge(&[[(1, 0, 1); 2], [(1, 10_000, 1), next]]);
            let nodes = [violations, backward, steps, jumps]
                .map(|incidents| String::from_iter(incidents.into_iter().map(|i| i.node)));
            assert_eq!(nodes, expected, "{next:?}");
        }
    }

    #[test]
    fn keeps_the_spread_and_the_bounds() {
        let findings = judge(&[[(1, 7, 9), (1, 0, 8)]]);
        assert_eq!(findings.spreads, [Span::from_micros(7)]);
        assert_eq!(findings.bounds, [9, 8].map(Span::from_micros));
        findings.assert_promises_kept();
    }

    #[test]
    #[should_panic(expected = "1 broken bounds")]
    fn a_violation_fails_the_test() {
        judge(&[[(1, 0, 1), (1, 9, 1)]]).assert_promises_kept();
    }

    #[test]
    #[should_panic(expected = "never saw two nodes")]
    fn so_does_having_nothing_to_compare() {
        judge(&[[(1, 0, 1), (2, 0, 1)]]).assert_promises_kept();
    }
}

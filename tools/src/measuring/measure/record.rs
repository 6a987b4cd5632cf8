//! One node's time at one pulse.

use macrotick_timebase::{GlobalTime, Span, State, TimelineId, Timestamp};
use serde::Serialize;

/// How every line of a record begins.
pub const OPENING: &str = r#"{"record":"macrotick-measure","#;

/// What an offset is taken against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Reference {
    /// The nearest whole second, or multiple of the period
    Pps,
    /// The root's time of the same pulse
    Wire,
}

/// A line of a record. Every field is always present.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Record {
    record: &'static str,
    version: u32,
    pub node: String,
    pub reference: Reference,
    /// The pulse's place on a grid of `period_ns`.
    pub pulse: i64,
    period_ns: Span,
    timeline: Option<TimelineId>,
    global_ns: Option<GlobalTime>,
    /// How far the node was ahead of the reference.
    pub offset_ns: Option<Span>,
    /// The node's bound, with the uncertainty of its stamp.
    error_ns: Option<Span>,
    accuracy_ns: Option<Span>,
    /// The most that `offset_ns` can be in either direction, if macrotick's claims are true.
    pub bound_ns: Option<Span>,
    state: State,
}

/// A node that saw a pulse.
#[derive(Clone, Debug)]
pub struct Witness {
    pub node: String,
    pub state: State,
    /// Its bound against GPS, without the uncertainty of its stamp.
    pub accuracy: Option<Span>,
}

impl Record {
    /// A pulse that came while the node had no time.
    pub fn timeless(witness: Witness, period: Span, pulse: i64) -> Self {
        Self {
            record: "macrotick-measure",
            version: 1,
            node: witness.node,
            reference: Reference::Pps,
            pulse,
            period_ns: period,
            timeline: None,
            global_ns: None,
            offset_ns: None,
            error_ns: None,
            accuracy_ns: witness.accuracy,
            bound_ns: None,
            state: witness.state,
        }
    }

    /// A pulse that is taken to mark a multiple of `period` in GPS time.
    pub fn of_pps(witness: Witness, period: Span, edge: Timestamp, bound: Option<Span>) -> Self {
        let (pulse, offset) = nearest(edge.global - GlobalTime::default(), period);
        Self {
            timeline: Some(edge.timeline),
            global_ns: Some(edge.global),
            offset_ns: Some(offset),
            error_ns: Some(edge.error),
            bound_ns: bound,
            ..Self::timeless(witness, period, pulse)
        }
    }

    /// A pulse that the reference node saw as `theirs`.
    pub fn of_wire(
        witness: Witness,
        period: Span,
        edge: Timestamp,
        (pulse, theirs): (i64, Timestamp),
    ) -> Self {
        Self {
            reference: Reference::Wire,
            pulse,
            offset_ns: Some(edge.global - theirs.global),
            ..Self::of_pps(witness, period, edge, Some(edge.error + theirs.error))
        }
    }

    pub fn breaks_bound(&self) -> bool {
        self.offset_ns.zip(self.bound_ns).is_some_and(|(offset, bound)| offset.abs() > bound)
    }

    pub fn text(&self) -> String {
        let Self { pulse, node, state, .. } = self;
        let Some(offset) = self.offset_ns else { return format!("{pulse}  {node}  no time") };
        let bound = self.bound_ns.map_or("no bound".into(), |bound| format!("bound {bound}"));
        let verdict = if self.breaks_bound() { "  OUTSIDE THE BOUND" } else { "" };
        format!("{pulse}  {node}  offset {:>10}  {bound:16}  {state}{verdict}", offset.to_string())
    }
}

/// The whole number of periods that is nearest to `span`, and what is left over.
pub fn nearest(span: Span, period: Span) -> (i64, Span) {
    let count = span.as_nanos().div_euclid(period.as_nanos());
    let rest = Span::from_nanos(span.as_nanos().rem_euclid(period.as_nanos()));
    if rest > period / 2 { (count + 1, rest - period) } else { (count, rest) }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_early_clock_belongs_to_the_coming_second() {
        let witness = Witness { node: "pi1".into(), state: State::Holdover, accuracy: None };
        let global = GlobalTime::from_nanos(1_767_225_599_999_999_993);
        let edge = Timestamp { timeline: TimelineId(1), global, error: Span::from_nanos(9) };
        let record = Record::of_pps(witness, Span::from_secs(1), edge, Some(Span::from_nanos(6)));
        let expected = json!({
            "record": "macrotick-measure", "version": 1, "node": "pi1", "reference": "pps",
            "pulse": 1_767_225_600, "period_ns": 1_000_000_000, "timeline": "0000000000000001",
            "global_ns": global, "offset_ns": -7, "error_ns": 9, "accuracy_ns": null,
            "bound_ns": 6, "state": "holdover",
        });
        assert_eq!(serde_json::to_value(&record).unwrap(), expected);
        assert!(serde_json::to_string(&record).unwrap().starts_with(OPENING));
        assert!(record.breaks_bound());
    }
}

//! Finds the events that a log is known to lack.

use std::collections::BTreeMap;

use macrotick_timebase::Event;

use super::Gap;

/// The most nodes that get a warning of their own, for each kind of loss.
const MAX_NAMED: usize = 10;

/// A warning for each node whose numbers skip, and for each that has gap lines.
pub fn warnings(events: &[Event], gaps: &[Gap]) -> Vec<String> {
    let mut ids: Vec<_> = events.iter().map(|event| (event.id, event.node.as_str())).collect();
    ids.sort_unstable_by_key(|&(id, _)| id);
    let skips = ids.iter().zip(ids.iter().skip(1)).filter_map(|(&(before, node), &(after, _))| {
        let count = (before.source == after.source).then(|| after.number - before.number - 1)?;
        (count > 0).then(|| (node, before.number + 1, count))
    });
    let declared = gaps
        .iter()
        .map(|gap| (gap.node.as_deref().unwrap_or("an unknown node"), gap.first.number, gap.count));
    let mut warnings = by_node("events missing from the sequence", skips);
    warnings.extend(by_node("gap lines report lost events", declared));
    warnings
}

fn by_node<'a>(what: &str, losses: impl Iterator<Item = (&'a str, u64, u64)>) -> Vec<String> {
    let mut nodes = BTreeMap::new();
    for (node, first, count) in losses {
        let (_, total) = nodes.entry(node).or_insert((first, 0_u64));
        *total = total.saturating_add(count);
    }
    let named = nodes.iter().take(MAX_NAMED).map(|(node, (first, total))| {
        format!("{what} of {}: {total}, from number {first}", node.escape_debug())
    });
    let others = nodes.len().saturating_sub(MAX_NAMED);
    named.chain((others > 0).then(|| format!("{what} of {others} more nodes"))).collect()
}

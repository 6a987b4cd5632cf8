//! Finds the events that a log is known to lack.

use std::collections::BTreeMap;

use macrotick_timebase::EventId;

use super::{Gap, Spool};

/// The most nodes that get a warning of their own, for each kind of loss.
const MAX_NAMED: usize = 10;

/// A warning for each node whose numbers skip, and for each that has gap lines.
pub fn warnings(ids: &[EventId], events: &Spool, gaps: &[Gap]) -> Vec<String> {
    let mut order = Vec::from_iter(0..ids.len());
    order.sort_unstable_by_key(|&index| ids[index]);
    let skips = order.windows(2).filter_map(|pair| {
        let (before, after) = (ids[pair[0]], ids[pair[1]]);
        let count = (before.source == after.source).then(|| after.number - before.number - 1)?;
        (count > 0).then(|| (events.get(pair[0]).node.clone(), before.number + 1, count))
    });
    let node = |gap: &Gap| gap.node.clone().unwrap_or("an unknown node".into());
    let declared = gaps.iter().map(|gap| (node(gap), gap.first.number, gap.count));
    let mut warnings = by_node("events missing from the sequence", skips);
    warnings.extend(by_node("gap lines report lost events", declared));
    warnings
}

fn by_node(what: &str, losses: impl Iterator<Item = (String, u64, u64)>) -> Vec<String> {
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

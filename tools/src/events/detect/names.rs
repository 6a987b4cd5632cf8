//! Catches misspelt variables, which would otherwise just never match.

use std::collections::BTreeSet;

use macrotick_timebase::Event;
use macrotick_timebase::predicate::Variable;

use crate::cli::output::note;

/// The most characters of a name that are compared.
const LONGEST: usize = 128;

/// Warns of each variable that none of `events` sets, and names the nearest one that is set.
pub fn warn_of_absent(variables: &[Variable], events: &[Event], complaint: &str) {
    let is_absent = |variable: &&Variable| !events.iter().any(|e| variable.is_set_by(e));
    let mut known = BTreeSet::new();
    for Variable { node, name } in variables.iter().filter(is_absent) {
        if known.is_empty() {
            known.extend(events.iter().map(|event| (&event.node, &event.name)));
        }
        let nearest = known.iter().min_by_key(|k| distance(node, k.0) + distance(name, k.1));
        let hint = nearest.map_or_else(String::new, |(node, name)| {
            format!("; the nearest name is {}.{}", node.escape_debug(), name.escape_debug())
        });
        note(&format!("warning: {node}.{name} {complaint}{hint}"));
    }
}

/// The edit distance takes quadratic time, so it sees only the start of each name.
fn distance(a: &str, b: &str) -> usize {
    let [a, b] = [a, b].map(|name| String::from_iter(name.chars().take(LONGEST)));
    strsim::levenshtein(&a, &b)
}

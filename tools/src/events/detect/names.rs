//! Catches misspelt variables and values of the wrong type, which would otherwise just never match.

use std::collections::BTreeSet;

use macrotick_timebase::predicate::{Predicate, Variable};
use macrotick_timebase::{Event, Value};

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

/// Warns once of each variable that has a value of which the predicate can make no sense.
pub struct Types {
    predicate: Predicate,
    warned: BTreeSet<String>,
}

impl Types {
    pub fn new(predicate: Predicate) -> Self {
        Self { predicate, warned: BTreeSet::new() }
    }

    pub fn check(&mut self, event: &Event) {
        let Some(value) = event.value.as_ref().filter(|_| self.predicate.misuses(event)) else {
            return;
        };
        let variable = format!("{}.{}", event.node, event.name);
        let clash = match value {
            Value::Text(_) => {
                "is text, but is used as a number or a truth; compare it with text in quotes"
            }
            _ => "is a number, but is compared with text, which it never equals",
        };
        if self.warned.insert(variable.clone()) {
            note(&format!("warning: {} = {value} {clash}", variable.escape_debug()));
        }
    }
}

/// The edit distance takes quadratic time, so it sees only the start of each name.
fn distance(a: &str, b: &str) -> usize {
    let [a, b] = [a, b].map(|name| String::from_iter(name.chars().take(LONGEST)));
    strsim::levenshtein(&a, &b)
}

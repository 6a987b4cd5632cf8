//! Finds the columns that say which clock a row is about.

use std::collections::HashSet;

use super::column::{Column, find};
use super::words::{self, words};
use crate::Result;

/// The most clocks that a column may tell apart without a name that says so.
const UNNAMED: usize = 64;

/// `time` are the columns of the times, and `value` one that the user chose for the values.
pub fn find_sources(
    columns: &[Column],
    time: std::ops::Range<usize>,
    value: Option<usize>,
    told: Option<&str>,
) -> Result<Vec<usize>> {
    let free = || (0..columns.len()).filter(|i| !time.contains(i) && Some(*i) != value);
    Ok(match told {
        Some("none") => Vec::new(),
        Some(wanted) => vec![find("--source-column", wanted, columns)?],
        None if columns.len() < 2 + usize::from(!time.is_empty()) => Vec::new(),
        None => {
            let named: Vec<_> = free().filter(|&i| is_named(&columns[i])).collect();
            if named.iter().any(|&i| columns[i].distinct() > 1) {
                return Ok(named);
            }
            let unnamed = free().find(|&i| separates(&columns[i], &columns[time.clone()]));
            named.into_iter().chain(unnamed).collect()
        }
    })
}

fn could_label(column: &Column) -> bool {
    let whole = !column.numeric || column.values().all(|value| value.fract() == 0.0);
    whole && !column.names_phase() && column.unit().is_none()
}

fn is_named(column: &Column) -> bool {
    let words = words(column.name);
    let known = |word: &String| words::SOURCE.contains(&word.as_str());
    // `id` and `clock` can also count the rows.
    let counts =
        column.distinct() == column.cells.len() && (column.numeric || column.cells.len() > UNNAMED);
    could_label(column) && words.last().is_some_and(known) && !counts
}

/// Whether the column's labels tell rows of the same time apart, or take turns.
fn separates(column: &Column, time: &[Column]) -> bool {
    let (labels, rows) = (column.distinct(), column.cells.len());
    if !could_label(column) || !(2..=UNNAMED).contains(&labels) || labels * 2 > rows {
        return false;
    }
    let instant = |row: usize| time.iter().map(|c| c.cells.get(row)).collect::<Vec<_>>();
    let instants = (0..rows).map(instant).collect::<HashSet<_>>().len();
    let pairs =
        (0..rows).map(|row| (instant(row), column.cells[row])).collect::<HashSet<_>>().len();
    let tells_apart = !time.is_empty() && instants * 4 <= rows * 3 && pairs * 10 >= rows * 9;
    let in_turn = column
        .cells
        .windows(labels + 1)
        .filter(|cells| cells[0] == cells[labels] && cells[0] != cells[1]);
    // Numbers that are no labels, such as the values themselves, can do either by chance.
    let plausible = !column.numeric || instants * labels <= rows + rows / 4;
    plausible && (tells_apart || (!column.numeric && in_turn.count() * 4 >= rows * 3))
}

//! Prints figures in columns.

use std::fmt::Display;

/// A figure, or a dash where there is none.
pub fn shown(figure: Option<impl Display>) -> String {
    figure.map_or("-".into(), |figure| figure.to_string())
}

/// Prints rows with the first column to the left, and the others to the right.
pub fn print_table(rows: &[Vec<String>]) {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    for row in rows {
        let cells = row.iter().enumerate().map(|(column, cell)| match (column, width(column)) {
            (0, Some(width)) => format!("{cell:<width$}"),
            (_, width) => format!("{cell:>0$}", width.unwrap_or(0)),
        });
        println!("{}", Vec::from_iter(cells).join("  "));
    }
}

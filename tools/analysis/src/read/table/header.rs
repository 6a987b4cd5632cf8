//! Tells the header and a row of units from the titles above them and the rows below.

use super::dialect::{Dialect, is_comment};
use super::number::{is_finite, number};
use super::words::{self, is_known, words};
use crate::read::Line;
use crate::read::text::date::Written;

/// How many lines above the first good row the header is sought. For a comment it is two.
const REACH: usize = 5;

pub struct Header<'a> {
    /// Its place among the lines above the first good row.
    pub index: usize,
    pub names: Vec<&'a str>,
    /// The row below it, if that gives units.
    pub units: Option<Vec<&'a str>>,
}

/// Whether a field is a number or a date, which no name is.
pub fn is_datum(field: &str) -> bool {
    is_finite(field) || Written::parse(field).is_some()
}

/// Whether a single column's line is a number gone wrong.
pub fn is_mangled(text: &str) -> bool {
    let fractional = |word: &str| is_finite(word) && word.contains(['.', 'e', ',']);
    let start = text.trim_start_matches([' ', '"', '-', '+', '.']);
    !is_known(text)
        && (start.starts_with(|c: char| c.is_ascii_digit())
            || text.split_whitespace().any(fractional))
}

fn is_units(fields: &[&str]) -> bool {
    let unit = |field: &&str| matches!(&words(field)[..], [word] if words::is_unit(word));
    let blank = |field: &&str| matches!(*field, "" | "-");
    let name = |field: &&str| !unit(field) && is_known(field) && field.len() > 3;
    !fields.iter().any(|field| is_datum(field) || name(field))
        && (fields.iter().any(unit) || fields.iter().all(blank))
}

/// The names in `line`, if it could head `width` columns.
fn names(line: &Line, dialect: Dialect, width: usize) -> Option<Vec<&str>> {
    let marks: &[char] = if is_comment(&line.text) { &['#', '%', ' '] } else { &[' '] };
    let bare = line.text.trim_start_matches(marks);
    let mut names: Vec<_> = dialect.fields(bare).collect();
    let marks_a_gap = |name: &&str| !name.is_empty() && number(name).is_some();
    if !bare.contains(char::is_alphabetic)
        || names.iter().any(|name| is_datum(name))
        || names.iter().all(marks_a_gap)
        || line.text.starts_with([';', '`']) && is_comment(&line.text)
    {
        return None;
    } else if width == 1 {
        let name = bare.trim().trim_matches('"');
        return (!is_comment(&line.text) && !is_mangled(name)).then(|| vec![name]);
    }
    // Between spaces, a date and its time are one field under two names.
    if names.len() == width + 1 && dialect == Dialect::Spaces && words(names[0]) == ["date"] {
        names.remove(1);
    }
    // Rows can leave out their last fields, if those are empty.
    if dialect != Dialect::Spaces && !is_comment(&line.text) {
        names.truncate(width);
    }
    (names.len() == width).then_some(names)
}

impl<'a> Header<'a> {
    /// The likeliest of the lines `above` the first good row.
    pub fn find(above: &'a [Line], dialect: Dialect, width: usize) -> Option<Self> {
        let units = |index: usize| {
            let line = above.get(index).filter(|line| !is_comment(&line.text))?;
            Some(dialect.fields(&line.text).collect::<Vec<_>>()).filter(|fields| is_units(fields))
        };
        let candidate = |(index, line): (usize, &'a Line)| {
            let comment = is_comment(&line.text);
            let names =
                names(line, dialect, width).filter(|_| !comment || index + 2 >= above.len())?;
            let short = |name: &&&str| width > 1 || words(name).len() <= 3;
            let known = names.iter().filter(short).any(|name| is_known(name));
            let filled = names.iter().filter(|name| number(name).is_none()).count();
            let rank = (known && units(index).is_none(), !comment, filled, units(index).is_none());
            Some((rank, Self { index, names, units: units(index + 1) }))
        };
        let near = above.iter().enumerate().skip(above.len().saturating_sub(REACH));
        near.filter_map(candidate).max_by_key(|(rank, _)| *rank).map(|(_, header)| header)
    }
}

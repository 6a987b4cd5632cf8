//! How a table separates its fields.

use super::number::{is_error, is_finite};

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Delimited(char),
    Spaces,
}

/// sigrok starts its comments with a semicolon, and text from Markdown comes between fences.
pub fn is_comment(text: &str) -> bool {
    let text = text.trim_start();
    match text.as_bytes() {
        [b'#', ..] => !text.split([',', ';', '\t', '|', ' ']).next().is_some_and(is_error),
        [b'%', ..] | [b'`', b'`', b'`', ..] | [b'/', b'/', ..] => true,
        [b';', b' ', next, ..] => next.is_ascii_alphabetic() && !text[1..].contains(';'),
        _ => text.starts_with("META ") || matches!(text, "FRAME-BEGIN" | "FRAME-END"),
    }
}

impl Dialect {
    /// Judges by the lines that hold a number, and by the one before them.
    pub fn detect(lines: &[&str]) -> Self {
        let numeric = |text: &&str| {
            let mut fields = text.split([',', ';', '\t', '|']).map(|f| f.trim().trim_matches('"'));
            fields.any(is_finite) || text.split_whitespace().next_back().is_some_and(is_finite)
        };
        let rows: Vec<_> = lines.iter().copied().filter(numeric).collect();
        let mostly = |test: &dyn Fn(&str) -> bool| {
            rows.iter().filter(|row| test(row)).count() * 2 > rows.len()
        };
        if let Some(mark) = [';', '\t', '|'].into_iter().find(|&c| mostly(&|r| r.contains(c))) {
            // Tabs beside spaces only align the columns.
            let padded =
                mark == '\t' && mostly(&|row| row.starts_with('\t') || row.contains("\t\t"));
            return if padded { Self::Spaces } else { Self::Delimited(mark) };
        }
        let decimal = |word: &str| !word.contains(',') || (!word.ends_with(',') && is_finite(word));
        if !mostly(&|row| row.contains(',')) {
            return Self::Spaces;
        } else if !mostly(&|row| row.split_whitespace().all(decimal)) {
            return Self::Delimited(',');
        }
        // `1,5` is one number or two. A header tells, and so does a first column that counts.
        let header = lines.iter().take_while(|text| !numeric(text)).last();
        let firsts = rows.iter().map(|row| row.split(',').next()?.trim().parse::<i64>().ok());
        let counts = firsts.collect::<Option<Vec<_>>>().is_some_and(counts);
        let two = header.map_or(counts, |header| header.contains(','));
        if two { Self::Delimited(',') } else { Self::Spaces }
    }

    /// The fields of a line, without padding and quotes.
    pub fn fields(self, text: &str) -> impl Iterator<Item = &str> {
        let mut rest = Some(if self == Self::Spaces { text.trim() } else { text });
        std::iter::from_fn(move || {
            let text = rest?;
            let end = self.field_end(text);
            rest = end.map(|end| match self {
                Self::Spaces => text[end..].trim_start(),
                Self::Delimited(_) => &text[end + 1..],
            });
            let field = text[..end.unwrap_or(text.len())].trim();
            Some(field.trim_matches(['"', '\0']).trim())
        })
    }

    fn field_end(self, text: &str) -> Option<usize> {
        let bytes = text.as_bytes();
        let mut start = 0;
        // Only a quote at the field's start opens one. A doubled quote closes and reopens it.
        while let Some(quoted) = text[start..].trim_start_matches(' ').strip_prefix('"') {
            start = text.len() - quoted.len() + quoted.find('"')? + 1;
            if bytes.get(start) != Some(&b'"') {
                break;
            }
        }
        match self {
            Self::Delimited(mark) => (start..bytes.len()).find(|&i| char::from(bytes[i]) == mark),
            Self::Spaces => memchr::memchr2_iter(b' ', b'\t', &bytes[start..])
                .map(|index| start + index)
                .find(|&index| !continues(text, index)),
        }
    }
}

/// Whether `numbers` rise, or would do so in even steps once sorted.
fn counts(mut numbers: Vec<i64>) -> bool {
    if numbers.is_sorted_by(|a, b| a < b) {
        return true;
    }
    numbers.sort_unstable();
    let even =
        numbers.windows(3).filter(|n| n[0] < n[1] && n[0].abs_diff(n[1]) == n[1].abs_diff(n[2]));
    numbers.len() >= 8 && even.count() * 4 >= numbers.len() * 3
}

/// Whether the space at `index` lies before a unit in brackets, or between a date and its time.
fn continues(text: &str, index: usize) -> bool {
    match text.as_bytes()[index + 1..] {
        [b'(' | b'[', next, ..] => !next.is_ascii_digit(),
        [_, b':', ..] | [_, _, b':', ..] => {
            index <= 10 && text[..index].matches(['-', '/', '.']).count() == 2
        }
        _ => false,
    }
}

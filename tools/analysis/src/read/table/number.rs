//! Numbers as programs, spreadsheets and people write them.

use std::borrow::Cow;

use crate::read::{Decimal, Unit};

const MISSING: [&str; 7] = ["", "-", "na", "n/a", "null", "none", "missing"];
/// A spreadsheet's "not available", in some languages. Its other errors end in `!` or `?`.
const NOT_AVAILABLE: [&str; 6] = ["#N/A", "#n/a", "#NV", "#N/D", "#N/B", "#Н/Д"];
/// Marks that only ever separate thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What a field holds.
pub struct Number<'a> {
    /// NaN if the field marks a missing number.
    pub value: f64,
    /// As Rust spells it.
    pub text: Cow<'a, str>,
    /// One typed beside it.
    pub unit: Option<Unit>,
}

/// A field like `12,345`, in a column that does not show what the mark means.
pub struct Ambiguous;

/// What a single mark before exactly three digits means.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Decimal,
    Thousands,
    Unknown,
}

/// How a column writes its numbers.
#[derive(Clone, Copy)]
pub struct Notation {
    pub point: Mark,
    pub comma: Mark,
}

pub fn is_error(field: &str) -> bool {
    let name = field.strip_prefix('#').and_then(|name| name.strip_suffix(['!', '?']));
    name.is_some_and(|name| {
        !name.contains(|c: char| c.is_lowercase() || c == ' ') && name.len() > 2
    }) || NOT_AVAILABLE.contains(&field)
        || field.strip_prefix("Err:").is_some_and(|code| code.parse::<u16>().is_ok())
}

fn is_missing(field: &str) -> bool {
    MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(field))
        || is_error(field)
        || field.bytes().all(|byte| byte == b'#')
}

/// The number in a field, whichever way its marks are meant.
pub fn number(field: &str) -> Option<f64> {
    Notation::LOOSE.value(field)
}

pub fn is_finite(field: &str) -> bool {
    number(field).is_some_and(f64::is_finite)
}

/// What the marks in one field show.
#[derive(Clone, Copy, PartialEq)]
pub enum Evidence {
    NoMark,
    Shows(Decimal),
    /// It would be a number with this as the decimal mark, and another without.
    Either(Decimal),
}

/// A field in pieces.
struct Typed {
    negative: bool,
    digits: String,
    exponent: String,
    unit: Option<Unit>,
}

impl Typed {
    fn of(field: &str) -> Option<Self> {
        let narrow = |c| match c {
            '−' | '–' => '-',
            '！'..='～' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
            c if SPACERS.contains(&c) => ' ',
            c => c,
        };
        field.contains(char::is_numeric).then_some(())?;
        let text: String = field.chars().map(narrow).collect();
        let bare = text.trim_end_matches(char::is_alphabetic);
        let unit = Some(&text[bare.len()..]).filter(|unit| !unit.is_empty());
        let bare = bare.trim();
        let bracketed = bare.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
        let size = bracketed.or(bare.strip_prefix('-')).or(bare.strip_suffix('-'));
        let unsigned = size.or(bare.strip_prefix('+')).unwrap_or(bare);
        let (digits, exponent) =
            unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
        digits.bytes().all(|byte| byte.is_ascii_digit() || b"., ".contains(&byte)).then_some(())?;
        let unit = unit.map(str::parse).transpose().ok()?;
        Some(Self {
            negative: size.is_some(),
            digits: digits.into(),
            exponent: exponent.into(),
            unit,
        })
    }

    fn evidence(&self) -> Evidence {
        let digits = self.digits.as_str();
        let Some(at) = digits.rfind(['.', ',']) else { return Evidence::NoMark };
        let (last, other) = match &digits[at..=at] {
            "." => (Decimal::Point, Decimal::Comma),
            _ => (Decimal::Comma, Decimal::Point),
        };
        if digits[..at].contains(&digits[at..=at]) {
            Evidence::Shows(other)
        } else if self.exponent.is_empty() && is_grouped(digits, &digits[at..=at]) {
            Evidence::Either(last)
        } else {
            Evidence::Shows(last)
        }
    }

    fn spelled(&self, decimal: Decimal) -> Option<String> {
        let (mark, other) = if decimal == Decimal::Point { (".", ",") } else { (",", ".") };
        let (whole, fraction) = self.digits.split_once(mark).unwrap_or((&self.digits, ""));
        let spacer = if whole.contains(' ') { " " } else { other };
        let plain = !whole.contains(spacer);
        (plain || is_grouped(whole, spacer)).then(|| {
            let (sign, point) =
                (if self.negative { "-" } else { "" }, if fraction.is_empty() { "" } else { "." });
            [sign, &whole.replace(spacer, ""), point, fraction, &self.exponent].concat()
        })
    }
}

/// Whether `digits` are a whole number with `mark` between its thousands.
fn is_grouped(digits: &str, mark: &str) -> bool {
    let mut groups = digits.split(mark);
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3)
}

pub fn evidence(field: &str) -> Option<Evidence> {
    Typed::of(field).filter(|_| is_finite(field)).map(|typed| typed.evidence())
}

impl Notation {
    /// Reads every number that any notation would.
    pub const LOOSE: Self = Self { point: Mark::Decimal, comma: Mark::Decimal };

    pub fn with(decimal: Decimal) -> Self {
        match decimal {
            Decimal::Point => Self { point: Mark::Decimal, comma: Mark::Thousands },
            Decimal::Comma => Self { point: Mark::Thousands, comma: Mark::Decimal },
        }
    }

    /// `None` if the field holds other text.
    pub fn read(self, field: &str) -> Result<Option<Number<'_>>, Ambiguous> {
        if (self.point == Mark::Decimal || !field.contains('.'))
            && let Ok(value) = field.parse()
        {
            return Ok(Some(Number { value, text: field.into(), unit: None }));
        } else if is_missing(field) {
            return Ok(Some(Number { value: f64::NAN, text: "".into(), unit: None }));
        }
        let Some(typed) = Typed::of(field) else { return Ok(None) };
        let decimal = match (typed.evidence(), self.point, self.comma) {
            (Evidence::Shows(decimal), ..) => decimal,
            (Evidence::NoMark, ..)
            | (Evidence::Either(Decimal::Point), Mark::Decimal, _)
            | (Evidence::Either(Decimal::Comma), _, Mark::Thousands) => Decimal::Point,
            (Evidence::Either(Decimal::Point), Mark::Thousands, _)
            | (Evidence::Either(Decimal::Comma), _, Mark::Decimal) => Decimal::Comma,
            (Evidence::Either(_), ..) => return Err(Ambiguous),
        };
        let number = |text: String| {
            Some(Number { value: text.parse().ok()?, text: text.into(), unit: typed.unit })
        };
        Ok(typed.spelled(decimal).and_then(number))
    }

    /// As [`Self::read`], but an ambiguous mark counts as a decimal one.
    pub fn value(self, field: &str) -> Option<f64> {
        self.read(field)
            .or_else(|_| Self::LOOSE.read(field))
            .ok()
            .flatten()
            .map(|number| number.value)
    }
}

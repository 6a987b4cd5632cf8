//! Decides what a table's values are, or names the flag that would.

use super::column::{Column, ask};
use super::number::{Notation, Number};
use super::shape::Shape;
use super::times::unix_unit;
use super::words;
use crate::read::text::exact::Picos;
use crate::read::track::{HUGE, Value, When};
use crate::{Error, Options, Quantity, Result, Unit};

/// Mains hum is the lowest frequency that is commonly counted.
const LOWEST_HERTZ: f64 = 40.0;

pub struct Values {
    pub column: usize,
    pub notation: Notation,
    /// The next column, if it gives each row's unit.
    pub unit_column: Option<usize>,
    quantity: Quantity,
    unit: Unit,
    per_unit: f64,
    /// The values are too large for a float.
    exact: bool,
}

/// The column to analyse, of those that are `free`.
pub fn value_column(
    columns: &[Column],
    free: impl Fn(usize) -> bool,
    options: &Options,
) -> Result<usize> {
    let mut found: Vec<_> = (0..columns.len()).filter(|&i| columns[i].numeric && free(i)).collect();
    if found.len() > 1 {
        found.retain(|&i| match options.quantity {
            Some(Quantity::Frequency | Quantity::Hertz(_)) => columns[i].says(&words::FREQUENCY),
            _ => columns[i].names_phase() && !columns[i].says(&words::FREQUENCY),
        });
    }
    match found[..] {
        [only] => Ok(only),
        _ => Err(ask("--column", "it is unclear which column to analyse", columns)),
    }
}

/// The round frequency that `sorted` values stay close to, as a counter's readings do.
fn nominal(sorted: &[f64]) -> Option<f64> {
    let (low, high) =
        (*sorted.get(sorted.len() / 10)?, sorted[sorted.len() - 1 - sorted.len() / 10]);
    (low >= LOWEST_HERTZ && high - low < low / 100.0).then(|| format!("{low:.4e}").parse().ok())?
}

/// Whether `sorted` values switch between about zero and a logic level.
fn are_levels(sorted: &[f64]) -> bool {
    let (Some(&low), Some(&high)) = (sorted.first(), sorted.last()) else { return false };
    let settled =
        sorted.iter().filter(|&&value| (value - low).min(high - value) < (high - low) / 10.0);
    sorted.len() > 3
        && (0.9..30.0).contains(&high)
        && low.abs() < high / 5.0
        && settled.count() * 10 >= sorted.len() * 9
}

/// What values hold when the user has not said. `stated` is their unit, if one was given.
fn quantity(
    column: &Column,
    stated: Option<Unit>,
    options: &Options,
    assumed: &mut Vec<String>,
) -> Result<Quantity> {
    let (sorted, scale) = (column.sorted(), 10_f64.powi(stated.unwrap_or_default().power));
    let largest = sorted.iter().fold(0.0, |largest, value| value.abs().max(largest));
    let frequency = column.says(&words::FREQUENCY) && options.unit.is_none();
    let unexplained = stated.is_none() && !column.names_phase();
    let step = column.step() * scale;
    // Readings in megahertz that drift also grow, but by less than a usual pulse's period.
    let drifts = step < 0.09 && (1e6..1e9).contains(&largest) && stated.is_none();
    let grows = column.is_monotonic()
        && column.distinct() * 3 > sorted.len()
        && step > 1e-3
        && !frequency
        && !drifts;
    if grows && largest * scale >= HUGE.seconds() {
        assumed.push("the values grow like dates: read as with --timestamps".into());
        return Ok(Quantity::Timestamps);
    }
    let refusal = if let Some(hertz) = nominal(&sorted).filter(|_| frequency || unexplained) {
        format!(
            "the values look like a frequency; pass --nominal {hertz} for hertz, \
             --timestamps for pulses, or --unit for offsets"
        )
    } else if frequency {
        "the column is a frequency; pass --frequency for fractions, or --nominal for hertz".into()
    } else if (unexplained && are_levels(&sorted))
        || (stated.is_none() && column.says(&words::VOLTAGE))
    {
        "the values look like levels; a logic analyser's digital export is read with its times and \
         without --column, and offsets need --unit"
            .into()
    } else if unexplained && grows && largest > 1.0 && sorted.len() > 3 {
        "the values grow steadily; pass --timestamps for pulses, or --unit for offsets".into()
    } else if stated.is_some() {
        return Ok(Quantity::Phase);
    } else if largest > 1.0 && (!column.name.is_empty() || sorted.iter().all(|v| v.fract() == 0.0))
    {
        format!("values such as {largest} have no unit; pass --unit s, ms, us, ns or ps")
    } else {
        assumed.push(match column.names_phase() {
            true => "the values are taken as seconds; see --unit".into(),
            false => {
                "the values are taken as offsets in seconds; see --unit, --frequency and --nominal"
                    .into()
            }
        });
        return Ok(Quantity::Phase);
    };
    Err(Error::Usage(refusal))
}

impl Values {
    pub fn of(
        shape: &Shape,
        index: usize,
        options: &Options,
        assumed: &mut Vec<String>,
    ) -> Result<Self> {
        let column = &shape.columns[index];
        let beside = shape.columns.get(index + 1).and_then(|next| next.cells.first()?.parse().ok());
        let stated = options.unit.or(column.unit()).or(beside).or(shape.noted_unit());
        let largest = column.values().fold(0.0, |largest, value| value.abs().max(largest));
        let quantity =
            options.quantity.map_or_else(|| quantity(column, stated, options, assumed), Ok)?;
        let fraction = [("ppm", -6), ("ppb", -9)].into_iter().find(|unit| column.says(&[unit.0]));
        let unit = match quantity {
            Quantity::Frequency => Unit { power: fraction.map_or(0, |unit| unit.1) },
            Quantity::Timestamps => stated.unwrap_or_else(|| {
                let (unit, name) = unix_unit(largest);
                assumed.push(format!("the values are taken as {name}; see --unit"));
                unit
            }),
            _ => stated.unwrap_or_default(),
        };
        if quantity == Quantity::Frequency && largest > 1.0 && fraction.is_none() {
            assumed.push("the values are taken as fractions; for hertz, pass --nominal".into());
        }
        let per_unit = 10_f64.powi(-unit.power);
        Ok(Self {
            column: index,
            notation: column.notation,
            unit_column: beside.map(|_| index + 1).filter(|_| options.unit.is_none()),
            quantity,
            unit,
            per_unit,
            exact: largest / per_unit >= HUGE.seconds(),
        })
    }

    /// `None` for a pulse without its instant.
    pub fn sample(&self, number: &Number, when: When) -> Option<(When, Value)> {
        let power = number.unit.unwrap_or(self.unit).power;
        let scaled = number.value / number.unit.map_or(self.per_unit, |_| 10_f64.powi(-power));
        let exact = || Picos::parse_scaled(&number.text, power);
        let value = match self.quantity {
            Quantity::Timestamps => return Some((When::At(exact()?), Value::Pulse)),
            Quantity::Phase if self.exact => {
                exact().map_or(Value::Phase(f64::NAN), Value::ExactPhase)
            }
            Quantity::Phase => Value::Phase(scaled),
            Quantity::Frequency => Value::Frequency(scaled),
            Quantity::Hertz(nominal) => Value::Frequency((number.value - nominal) / nominal),
        };
        Some((when, value))
    }
}

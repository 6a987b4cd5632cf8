//! The `[inputs.NAME]` tables: GPIO lines whose edges are sensed events.

use std::path::Path;

use macrotick_hal::pulse::{LineSpec, Polarity};
use macrotick_sync::Name;
use macrotick_timebase::Span;
use toml::de::DeValue;

use super::file::{Mistake, convert};
use super::pulses::{DEFAULT_UNCERTAINTY, Section};
use super::value::Value;

/// Each has a thread.
const MOST_INPUTS: usize = 1_024;
const DEBOUNCES: std::ops::RangeInclusive<Span> = Span::ZERO..=Span::from_secs(60);
const SHAPE: &str = "write each input as a section `[inputs.NAME]` with `line = \"GPIO17\"`";

/// A line whose edges set a variable to 1 and 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SensorSettings {
    /// The variable.
    pub name: Name,
    /// The line.
    pub line: LineSpec,
    /// The only edge that counts, unless both do.
    pub edge: Option<Polarity>,
    /// How long after an edge it is stamped.
    pub bias: Span,
    /// How far the true delay can be from `bias`.
    pub uncertainty: Span,
}

/// Reads the value of the key `inputs`, which is at the offset `at`. Gives each with its `debounce`.
pub(super) fn parse(
    value: &DeValue<'_>,
    at: usize,
) -> Result<Vec<(SensorSettings, Span)>, Mistake> {
    let mut sensors = Vec::<(SensorSettings, Span)>::new();
    for (name, table) in value.as_table().ok_or((at, SHAPE.into()))? {
        let at = name.span().start;
        if sensors.len() == MOST_INPUTS {
            return Err((at, format!("a node has at most {MOST_INPUTS} inputs")));
        }
        let name = name.get_ref().parse::<Name>().map_err(|error| (at, error.to_string()))?;
        let (mut line, mut edge, mut delay) = (None, None, Section::default());
        let mut debounce = Span::ZERO;
        for (key, value) in table.get_ref().as_table().ok_or((at, SHAPE.into()))? {
            let set = |value: Value| match key.get_ref().as_ref() {
                "line" => value.parse().map(|spec| line = Some(spec)),
                "edge" => polarity(&value).map(|only| edge = only),
                "debounce" => {
                    value.within(DEBOUNCES, "from 0s to 1min").map(|quiet| debounce = quiet)
                }
                key @ ("bias" | "uncertainty") => delay.set(key, &value, Path::new("")),
                key => Err(format!(
                    "unknown key `{key}`; use line, edge, debounce, bias or uncertainty"
                )),
            };
            let here = |why| (key.span().start, format!("input `{name}`: {why}"));
            convert(value.get_ref()).and_then(set).map_err(here)?;
        }
        let line: LineSpec = line.ok_or((at, SHAPE.into()))?;
        if let Some((other, _)) = sensors.iter().find(|(other, _)| other.line == line) {
            let why = format!("inputs `{name}` and `{}` both name {line}; keep one", other.name);
            return Err((at, why));
        }
        let uncertainty = delay.uncertainty.unwrap_or(DEFAULT_UNCERTAINTY);
        sensors
            .push((SensorSettings { name, line, edge, bias: delay.bias, uncertainty }, debounce));
    }
    Ok(sensors)
}

fn polarity(value: &Value) -> Result<Option<Polarity>, String> {
    if value.parse::<String>()?.eq_ignore_ascii_case("both") {
        return Ok(None);
    }
    value.parse().map(Some).map_err(|why| format!("{why}, both"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<(SensorSettings, Span)>, Mistake> {
        parse(&DeValue::Table(toml::de::DeTable::parse(text).unwrap().into_inner()), 0)
    }

    #[test]
    fn both_edges_count_unless_one_is_named() {
        let sensors = read("a.line = 'A'\nb = { line = 'B', edge = 'falling' }").unwrap();
        assert_eq!([sensors[0].0.edge, sensors[1].0.edge], [None, Some(Polarity::Falling)]);
    }

    #[test]
    fn mistakes_are_explained() {
        for (text, why) in [
            ("a.edge = 'both'", "line = "),
            ("a.edge = 'up'", "falling, both"),
            ("a.debounce = '-1ms'", "from 0s to 1min"),
            ("a.pin = 1", "unknown key"),
            ("a.line = 'A'\nb.line = 'A'", "keep one"),
        ] {
            assert!(read(text).unwrap_err().1.contains(why), "{text}");
        }
    }
}

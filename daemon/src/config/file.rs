//! Reads the TOML config file, keeping track of lines for its errors.

use std::io::ErrorKind;
use std::path::Path;

use toml::de::{DeTable, DeValue};

use super::keys::{self, Draft};
use super::value::Value;
use super::{Error, LinkBias, actions, inputs, key_file, text};

/// Where in the file a mistake is, in bytes, and what to do about it.
pub(super) type Mistake = (usize, String);

/// The defaults, with every key of the file at `path` applied.
pub(super) fn read(path: &Path) -> Result<Draft, Error> {
    let base = path.parent().unwrap_or(Path::new(""));
    let mut draft = Draft::new(base);
    let text = text::read(path).map_err(|error| {
        let remedy = match error.kind() {
            ErrorKind::NotFound => "write one with `macrotick init DIR`, or name it with --config",
            ErrorKind::IsADirectory => "name the macrotick.toml in it",
            _ => "check its path and permissions",
        };
        Error::in_file(path, format!("cannot read the config file: {error}; {remedy}"))
    })?;
    let line_of = |offset: usize| 1 + text.bytes().take(offset).filter(|&b| b == b'\n').count();
    let placed = |(at, why): Mistake| Error::on_line(path, line_of(at), why);

    // Checked before anything else, because other errors quote the file.
    if let Some(index) = text.lines().position(key_file::appears_in) {
        let why = "this line holds a cluster key, which belongs in a file of its own; name that \
                   file with `key_file`, and give --config the macrotick.toml";
        return Err(Error::on_line(path, index + 1, why));
    }
    let table = DeTable::parse(&text).map_err(|error| {
        let line = line_of(error.span().map_or(0, |span| span.start));
        let remedy = syntax_remedy(error.message(), text.lines().nth(line - 1).unwrap_or(""));
        Error::on_line(path, line, format!("{}; {remedy}", error.message()))
    })?;

    // The version comes first, since it explains any key that a newer file has.
    let mut entries: Vec<_> = table.get_ref().iter().collect();
    entries.sort_by_key(|(key, _)| (key.get_ref() != "version", key.span().start));
    for (key, value) in entries {
        let here = |why| Error::on_line(path, line_of(key.span().start), why);
        if key.get_ref() == "actions" {
            let actions = actions::parse(value.get_ref(), key.span().start, base);
            draft.define(actions.map_err(placed)?);
            continue;
        }
        if key.get_ref() == "inputs" {
            let inputs = inputs::parse(value.get_ref(), key.span().start);
            draft.sense(inputs.map_err(placed)?);
            continue;
        }
        let line = line_of(key.span().start);
        let (key, value) = (key.get_ref(), value.get_ref());
        if key == "pulse" || key == "gps" {
            let shape =
                || here(format!("write `{key}` as a section [{key}], after the other keys"));
            draft.locate(key, line);
            for (inner, value) in value.as_table().ok_or_else(shape)? {
                let (line, key) =
                    (line_of(inner.span().start), format!("{key}.{}", inner.get_ref()));
                let flags = ["pulse.sparse", "gps.assume_fix", "gps.assume_leap_count"];
                let flag = value.get_ref().as_bool().filter(|_| flags.contains(&key.as_str()));
                flag.map_or_else(|| convert(value.get_ref()), |on| Ok(Value::One(on.to_string())))
                    .and_then(|value| draft.set(&key, &value, base))
                    .map_err(|why| Error::on_line(path, line, format!("{key}: {why}")))?;
            }
            continue;
        }
        if let Some(table) = value.as_table().filter(|_| key == "link_bias") {
            draft.set_link_bias(LinkBias::from_table(table).map_err(placed)?);
            continue;
        }
        if value.is_table() {
            let why = format!(
                "`{key}` is a section, and only [pulse], [gps], [link_bias], [inputs.NAME] and \
                 [actions.NAME] can be; remove it"
            );
            return Err(here(why));
        }
        keys::setter(key).map_err(here)?;
        convert(value)
            .and_then(|value| draft.set(key, &value, base))
            .map_err(|why| here(format!("{key}: {why}")))?;
        draft.locate(key, line);
    }
    Ok(draft)
}

fn syntax_remedy(message: &str, line: &str) -> &'static str {
    let code = line.split('#').next().unwrap_or(line);
    if message.contains("duplicate") {
        "keep only one of the lines that set it"
    } else if code.contains(['“', '”', '„', '‘', '’']) {
        "replace the curly quotes with straight ones (\")"
    } else if code.chars().any(|c| c.is_whitespace() && !c.is_ascii()) {
        "replace the non-breaking space with a plain one"
    } else {
        "write `key = value`, with text and durations in quotes (\"1ms\") and lists like [\"eth0\"]"
    }
}

pub(super) fn convert(value: &DeValue<'_>) -> Result<Value, String> {
    match value {
        DeValue::Array(items) => items
            .iter()
            .map(|item| scalar(item.get_ref()))
            .collect::<Result<_, _>>()
            .map(Value::List),
        _ => scalar(value).map(Value::One),
    }
}

fn scalar(value: &DeValue<'_>) -> Result<String, String> {
    match value {
        DeValue::String(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
            Err("the value is not valid UTF-8; save the file as UTF-8".into())
        }
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
            .map(|number| number.to_string())
            .map_err(|_| "the number is too large".into()),
        DeValue::Float(number) => Ok(number.as_str().into()),
        other => Err(format!("found {}; write a number, or text in quotes", other.type_str())),
    }
}

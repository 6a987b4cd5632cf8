//! The key `link_bias`: one value for all interfaces, or one for each.

use std::collections::BTreeMap;

use macrotick_sync::Interface;
use macrotick_timebase::Span;
use toml::de::DeTable;

use super::address;
use super::file::{Mistake, convert};
use super::value::Value;

/// How far ahead of a node without one this node reads, through its lopsided stamps.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkBias {
    /// On every interface.
    All(Span),
    /// By the interface's name. Any other has none.
    Each(BTreeMap<String, Span>),
}

impl LinkBias {
    /// That of one interface.
    pub fn of(&self, interface: &str) -> Span {
        match self {
            Self::All(bias) => *bias,
            Self::Each(biases) => biases.get(interface).copied().unwrap_or_default(),
        }
    }

    /// Reads a duration, or items like `eth0=3us`, as flags give them.
    pub(super) fn parse(value: &Value) -> Result<Self, String> {
        if matches!(value, Value::One(text) if !text.contains('=')) {
            return bias(value).map(Self::All);
        }
        let items = value.list(|item| {
            let (name, text) = item.rsplit_once('=').ok_or(
                "give one duration, or name each interface: `{ eth0 = \"3us\" }` in the file, \
                 and `eth0=3us` in a flag",
            )?;
            entry(name, &Value::One(text.into()))
        })?;
        let mut biases = BTreeMap::new();
        for (name, bias) in items {
            if biases.insert(name.clone(), bias).is_some() {
                return Err(format!("`{name}` has two values; keep one"));
            }
        }
        Ok(Self::Each(biases))
    }

    /// Reads a table of the config file.
    pub(super) fn from_table(table: &DeTable<'_>) -> Result<Self, Mistake> {
        let entries = table.iter().map(|(key, value)| {
            let (name, value) = (key.get_ref(), value.get_ref());
            let entry = if super::keys::setter(name).is_ok() {
                Err(super::keys::misplaced(name))
            } else if value.is_table() {
                Err("put a name with a dot in quotes, like \"eth0.7\"".into())
            } else {
                convert(value).and_then(|value| entry(name, &value))
            };
            entry.map_err(|why| (key.span().start, format!("link_bias.{name}: {why}")))
        });
        entries.collect::<Result<_, _>>().map(Self::Each)
    }
}

fn entry(name: &str, value: &Value) -> Result<(String, Span), String> {
    Ok((address::interface(name)?, bias(value)?))
}

fn bias(value: &Value) -> Result<Span, String> {
    let limits =
        format!("within ±{}; a board's is some microseconds", Interface::LINK_BIASES.end());
    value.within(Interface::LINK_BIASES, &limits)
}

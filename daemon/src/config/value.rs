//! A setting's value as text, so that the file and the flags share one set of checks.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// Each item is compared with all others, and each peer is looked at every second.
const LONGEST_LIST: usize = 4_096;

#[derive(Clone, Debug)]
pub(super) enum Value {
    One(String),
    List(Vec<String>),
}

impl Value {
    fn text(&self) -> Result<&str, String> {
        match self {
            Self::One(text) => Ok(text.trim()),
            Self::List(_) => Err("this takes one value, not a list; remove the brackets".into()),
        }
    }

    pub(super) fn parse<T: FromStr<Err: Display>>(&self) -> Result<T, String> {
        self.text()?.parse().map_err(|error: T::Err| error.to_string())
    }

    /// A quantity in `range`, which `limits` puts into words.
    pub(super) fn within<T>(&self, range: RangeInclusive<T>, limits: &str) -> Result<T, String>
    where
        T: FromStr<Err: Display> + PartialOrd,
    {
        let (value, text) = (self.parse()?, self.text()?);
        if range.contains(&value) {
            Ok(value)
        } else {
            Err(format!("`{text}` is out of range; choose a value {limits}"))
        }
    }

    pub(super) fn whole<T>(&self, range: RangeInclusive<T>) -> Result<T, String>
    where
        T: FromStr + PartialOrd + Display,
    {
        let text = self.text()?;
        text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
            format!("`{text}` is not a whole number from {} to {}", range.start(), range.end())
        })
    }

    pub(super) fn path(&self, base: &Path) -> Result<PathBuf, String> {
        match self.text()? {
            "" => Err("the path is empty; name one, or leave the setting out".into()),
            text if text.starts_with("~/") => Err("`~` is not expanded; write it out".into()),
            text => Ok(base.join(text)),
        }
    }

    /// The distinct items of a list. A single value is a list of one.
    pub(super) fn list<T: PartialEq>(
        &self,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let texts = match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::List(texts) => texts,
        };
        if texts.len() > LONGEST_LIST {
            return Err(format!("a list has at most {LONGEST_LIST} items, not {}", texts.len()));
        }
        let mut items = Vec::new();
        for text in texts.iter().map(|text| text.trim()) {
            if text.contains([',', ';', ' ']) {
                return Err(format!(
                    "`{text}` looks like several items; write a list like [\"a\", \"b\"], or \
                     repeat the flag"
                ));
            }
            items.push(parse(text)?);
        }
        Ok(distinct(items))
    }
}

pub(super) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

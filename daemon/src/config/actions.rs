//! The `[actions.NAME]` tables: what this node does when an action is fired.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use macrotick_sync::Name;
use toml::de::DeValue;

use super::file::{Mistake, convert};
use super::keys;
use super::pulses::{DEFAULT_WIDTH, OutputSettings, Section};

/// The action that every node has.
pub const DEFAULT_ACTION: &str = "mark";
const KINDS: &str = "one of `command = [\"program\", \"argument\"]`, `pulse = \"LINE\"`, \
     `notify = true` and `mark = true`";

/// What a node does when an action is fired.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Logs the firing, and appends it to `marks.jsonl` in the state directory.
    Mark,
    /// Tells the programs that have subscribed.
    Notify,
    /// Pulses a line.
    Pulse(OutputSettings),
    /// Starts a program, without a shell.
    Command {
        /// A path, or a name to look for in `PATH`.
        program: PathBuf,
        /// Its arguments.
        arguments: Vec<String>,
    },
}

impl Action {
    pub(crate) fn output(&self) -> Option<&OutputSettings> {
        match self {
            Self::Pulse(output) => Some(output),
            _ => None,
        }
    }
}

/// A node's actions, by name.
pub type Actions = BTreeMap<Name, Action>;

pub(super) fn built_in() -> Actions {
    DEFAULT_ACTION.parse().map(|name| (name, Action::Mark)).into_iter().collect()
}

/// Reads the value of the key `actions`, which is at the offset `at`.
pub(super) fn parse(value: &DeValue<'_>, at: usize, base: &Path) -> Result<Actions, Mistake> {
    let shape = || format!("write each action as a section `[actions.NAME]` with {KINDS}");
    let mut actions = Actions::new();
    for (name, table) in value.as_table().ok_or_else(|| (at, shape()))? {
        let at = name.span().start;
        let name = name.get_ref().parse::<Name>().map_err(|error| (at, error.to_string()))?;
        let table = table.get_ref().as_table().ok_or_else(|| (at, shape()))?;
        let mut entries: Vec<_> = table.iter().collect();
        // The shape of a pulse comes first, since the action is made from it.
        let is_shape = |key: &str| matches!(key, "width" | "output_latency");
        entries.sort_by_key(|(key, _)| (!is_shape(key.get_ref()), key.span().start));
        let mut pulse = Section::default();
        for (key, value) in entries {
            let here = |why| (key.span().start, format!("action `{name}`: {why}"));
            let (key, value) = (key.get_ref(), value.get_ref());
            if is_shape(key) {
                if !table.keys().any(|key| key.get_ref() == "pulse") {
                    return Err(here(format!(
                        "`{key}` goes with `pulse = \"LINE\"`; add that, or remove it"
                    )));
                }
                convert(value).and_then(|value| pulse.set(key, &value, base)).map_err(here)?;
                continue;
            }
            let action = kind(key, value, &pulse, base).map_err(here)?;
            if actions.insert(name.clone(), action).is_some() {
                return Err(here(format!("it does two things; keep {KINDS}")));
            }
        }
        if !actions.contains_key(&name) {
            return Err((at, format!("action `{name}` does nothing; give it {KINDS}")));
        }
    }
    Ok(actions)
}

fn kind(key: &str, value: &DeValue<'_>, pulse: &Section, base: &Path) -> Result<Action, String> {
    let switch = |action| match value {
        DeValue::Boolean(true) => Ok(action),
        _ => Err(format!("write `{key} = true`, or remove the line")),
    };
    match key {
        "mark" => switch(Action::Mark),
        "notify" => switch(Action::Notify),
        "pulse" => Ok(Action::Pulse(OutputSettings {
            spec: convert(value)?.parse()?,
            width: pulse.width.unwrap_or(DEFAULT_WIDTH),
            latency: pulse.latency,
        })),
        "command" => command(value, base),
        _ if keys::setter(key).is_ok() => Err(keys::misplaced(key)),
        _ => Err(format!("unknown key `{key}`; an action has {KINDS}")),
    }
}

fn command(value: &DeValue<'_>, base: &Path) -> Result<Action, String> {
    let words = value.as_array().and_then(|words| {
        words.iter().map(|word| word.get_ref().as_str()).collect::<Option<Vec<_>>>()
    });
    let Some((program, arguments)) = words.as_deref().and_then(<[_]>::split_first) else {
        return Err("no shell splits a command, so write it as a list of words in quotes: \
                    [\"program\", \"argument\"]"
            .into());
    };
    let garbled = |word: &&str| word.contains(['\0', char::REPLACEMENT_CHARACTER]);
    if garbled(program) || arguments.iter().any(garbled) {
        return Err("the command holds a NUL, or is not valid UTF-8; save the file as UTF-8".into());
    }
    let program = match *program {
        "" => return Err("the program's name is empty; name one".into()),
        home if home.starts_with("~/") => return Err("`~` is not expanded; write it out".into()),
        path if path.contains('/') => base.join(path),
        name => name.into(),
    };
    Ok(Action::Command { program, arguments: arguments.iter().map(|&word| word.into()).collect() })
}

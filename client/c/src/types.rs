//! The header's structs.

use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::time::Duration;

use macrotick_client::event::{self, Item, Joined};
use macrotick_client::{self as client, Date, Span, State, Tick, Timestamp};

use crate::error::{Failure, INVALID};

pub const STROBE: u32 = 0;
pub const SYNCHRONISED: u32 = 1;
pub const HOLDOVER: u32 = 2;
pub const ALONE: u32 = 3;

pub const HAS_TIME: u32 = 1;
pub const HAS_TICK: u32 = 2;
pub const HAS_ACCURACY: u32 = 4;

pub const DATE_UNKNOWN: u64 = 0;
pub const DATE_SYSTEM: u64 = 1;
pub const DATE_GPS: u64 = 2;

pub const NONE: u64 = 0;
pub const INTEGER: u64 = 1;
pub const REAL: u64 = 2;
pub const TEXT: u64 = 3;

/// A pointer to a result. It may be null, and what it points to need not be initialised.
pub type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

/// Writes a result that the caller may not want.
pub fn offer<T>(out: Out<T>, result: impl Into<T>) {
    if let Some(out) = out {
        out.write(result.into());
    }
}

/// A negative timeout is none.
pub fn timeout(nanos: i64) -> Option<Duration> {
    u64::try_from(nanos).ok().map(Duration::from_nanos)
}

#[repr(C)]
#[derive(Default)]
pub struct Time {
    pub timeline: u64,
    pub global_ns: i64,
    pub error_ns: i64,
    pub reserved: [u64; 1],
}

#[repr(C)]
#[derive(Default)]
pub struct Reading {
    pub state: u32,
    pub flags: u32,
    pub time: Time,
    pub tick: i64,
    pub granularity_ns: i64,
    pub accuracy_ns: i64,
    pub date: u64,
    pub reserved: [u64; 3],
}

#[repr(C)]
pub struct Window {
    pub index: i64,
    pub start_ns: i64,
    pub end_ns: i64,
    pub opened: Time,
    pub reserved: [u64; 4],
}

#[repr(C)]
#[derive(Default)]
pub struct Value {
    pub kind: u64,
    pub integer: i64,
    pub real: f64,
    pub text: Text<72>,
    pub reserved: [u64; 2],
}

#[repr(C)]
#[derive(Default)]
pub struct Event {
    pub lost: u64,
    pub id: Text<48>,
    pub node: Text<72>,
    pub name: Text<72>,
    pub value: Value,
    pub reading: Reading,
    pub reserved: [u64; 8],
}

/// `char[N]`, with room for the longest text that the daemon accepts.
#[repr(transparent)]
pub struct Text<const N: usize>([u8; N]);

impl<const N: usize> Text<N> {
    fn new(text: &str) -> Self {
        let mut bytes = [0; N];
        bytes[..N - 1].iter_mut().zip(text.bytes()).for_each(|(to, from)| *to = from);
        Self(bytes)
    }
}

impl<const N: usize> Default for Text<N> {
    fn default() -> Self {
        Self([0; N])
    }
}

impl From<Timestamp> for Time {
    fn from(time: Timestamp) -> Self {
        let (global_ns, error_ns) = (time.global.as_nanos(), time.error.as_nanos());
        Self { timeline: time.timeline.0, global_ns, error_ns, reserved: [0] }
    }
}

impl Reading {
    fn new(
        state: State,
        time: Option<Timestamp>,
        tick: Option<Tick>,
        granularity: Span,
        (accuracy, date): (Option<Span>, Date),
    ) -> Self {
        Self {
            state: match state {
                State::Strobe => STROBE,
                State::Synchronised => SYNCHRONISED,
                State::Holdover => HOLDOVER,
                State::Alone => ALONE,
            },
            flags: time.map_or(0, |_| HAS_TIME)
                | tick.map_or(0, |_| HAS_TICK)
                | accuracy.map_or(0, |_| HAS_ACCURACY),
            time: time.map(Time::from).unwrap_or_default(),
            tick: tick.map_or(0, |tick| tick.0),
            granularity_ns: granularity.as_nanos(),
            accuracy_ns: accuracy.map_or(0, Span::as_nanos),
            date: match date {
                Date::System => DATE_SYSTEM,
                Date::Gps => DATE_GPS,
                _ => DATE_UNKNOWN,
            },
            reserved: [0; 3],
        }
    }
}

impl From<client::Reading> for Reading {
    fn from(reading: client::Reading) -> Self {
        let tick = reading.macrotick().map(|macrotick| macrotick.tick);
        Self::new(
            reading.state,
            reading.time,
            tick,
            reading.granularity.span(),
            (reading.accuracy, reading.date),
        )
    }
}

impl Value {
    fn new(value: Option<event::Value>) -> Self {
        let none = Self::default();
        match value {
            None => none,
            Some(event::Value::Integer(integer)) => Self { kind: INTEGER, integer, ..none },
            Some(event::Value::Real(real)) => Self { kind: REAL, real, ..none },
            Some(event::Value::Text(text)) => Self { kind: TEXT, text: Text::new(&text), ..none },
        }
    }

    pub fn read(&self) -> Result<Option<event::Value>, Failure> {
        match self.kind {
            NONE => Ok(None),
            INTEGER => Ok(Some(event::Value::Integer(self.integer))),
            REAL => Ok(Some(event::Value::Real(self.real))),
            TEXT => match CStr::from_bytes_until_nul(&self.text.0).map(CStr::to_str) {
                Ok(Ok(text)) => Ok(Some(event::Value::Text(text.into()))),
                _ => Err(Failure(INVALID, "a text must be UTF-8 and end with NUL".into())),
            },
            kind => Err(Failure(INVALID, format!("{kind} is not a kind of value"))),
        }
    }
}

impl From<Joined<Item>> for Event {
    fn from(Joined { item, date, .. }: Joined<Item>) -> Self {
        match item {
            Item::Gap { node, first, count } => Self {
                lost: count,
                id: Text::new(&first.to_string()),
                node: Text::new(&node.unwrap_or_default()),
                ..Self::default()
            },
            Item::Event(record) => {
                let time = record.to_event().ok().and_then(|event| event.time);
                let (granularity, accuracy) = (record.granularity_ns.span(), record.accuracy_ns);
                Self {
                    id: Text::new(&record.id.to_string()),
                    node: Text::new(&record.node),
                    name: Text::new(&record.name),
                    value: Value::new(record.value),
                    reading: Reading::new(
                        record.state,
                        time,
                        record.tick,
                        granularity,
                        (accuracy, date.unwrap_or_default()),
                    ),
                    ..Self::default()
                }
            }
        }
    }
}

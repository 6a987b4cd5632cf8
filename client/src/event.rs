//! Sensed events: sending them, watching the cluster's, and the variables that they set.
//!
//! ```no_run
//! use macrotick_client::{control::Control, event::Value};
//!
//! let control = Control::new(macrotick_client::DEFAULT_RUN_DIR);
//! let watch = control.watch()?;
//! control.event("door", Some(Value::Integer(1)))?;
//! for item in watch {
//!     println!("{:?}", item?);
//! }
//! # Ok::<(), macrotick_client::control::Error>(())
//! ```

mod joined;
mod ordered;
pub mod plain;
mod record;
mod values;

pub use joined::Joined;
use macrotick_hal::clock::raw_now;
use macrotick_timebase::RawTime;
pub use macrotick_timebase::{Event, EventId, Value};
pub use ordered::{Delivery, Ordered};
pub use record::{Record, RecordError, VERSION};
use serde::{Deserialize, Serialize};
pub use values::{Latest, Snapshot, Update, Values, Variable};

use crate::control::{Control, Error, Replies, Request};

/// The cluster's events as they reach this node. Each source's come in their order, and once.
pub type Watch = Replies<Item>;

/// What a watcher is told. In JSON it is a record, or `{"gap":{…}}`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(clippy::large_enum_variant, reason = "nearly every item is an event")]
pub enum Item {
    /// Consecutive events of one source that no neighbour could supply.
    Gap {
        /// The source's name, if any of its events has arrived.
        node: Option<String>,
        /// The first that is lost.
        #[serde(with = "plain::id")]
        first: EventId,
        /// How many are.
        count: u64,
    },
    /// An event of this node or another.
    #[serde(untagged)]
    Event(Record),
}

impl Control {
    /// Strobes an event that happens at this call, however long the daemon takes to get to it. It
    /// needs the same right as [`Self::fire`].
    pub fn event(&self, name: &str, value: Option<Value>) -> Result<Record, Error> {
        self.sense(name, value, None).map(|joined| joined.item)
    }

    /// The same for an event that happened up to an hour ago, at an instant that
    /// [`raw_now`](crate::raw_now) gave.
    pub fn event_at(&self, name: &str, value: Option<Value>, at: RawTime) -> Result<Record, Error> {
        self.sense(name, value, Some(at)).map(|joined| joined.item)
    }

    /// Either of those, and the record comes with its joints.
    pub fn sense(
        &self,
        name: &str,
        value: Option<Value>,
        at: Option<RawTime>,
    ) -> Result<Joined<Record>, Error> {
        let (raw_ns, given) = (at.unwrap_or_else(raw_now), at.is_some());
        // JSON would turn such a number into null, and so the event into one without a value.
        if matches!(value, Some(Value::Real(real)) if !real.is_finite()) {
            return Err(Error::Refused("a number must be finite".into()));
        }
        match self.request(&Request::Sense {
            name: name.into(),
            value: value.clone(),
            raw_ns,
            given,
        }) {
            // That is how release 0.1.0 refuses a request that it does not know.
            Err(Error::Refused(why)) if why.starts_with("bad request: unknown variant") => match at
            {
                Some(_) => {
                    Err(Error::Refused("it is too old to take an event's time; upgrade it".into()))
                }
                None => self.request(&Request::Event { name: name.into(), value }),
            },
            answer => answer,
        }
    }

    /// As [`Self::watch`], and each event comes with its joints.
    pub fn watch_joined(&self) -> Result<Replies<Joined<Item>>, Error> {
        self.stream(&Request::Watch)
    }

    /// Every event that reaches this node from now on.
    pub fn watch(&self) -> Result<Watch, Error> {
        self.stream(&Request::Watch)
    }
}

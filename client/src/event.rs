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

mod ordered;
pub mod plain;
mod record;
mod values;

pub use macrotick_timebase::{Event, EventId, Value};
pub use ordered::{Delivery, Ordered};
pub use record::{Record, RecordError, VERSION};
use serde::{Deserialize, Serialize};
pub use values::{Snapshot, Update, Values, Variable};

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
    /// Stamps and strobes an event. It needs the same right as [`Self::fire`].
    pub fn event(&self, name: &str, value: Option<Value>) -> Result<Record, Error> {
        // JSON would turn such a number into null, and so the event into one without a value.
        if matches!(value, Some(Value::Real(real)) if !real.is_finite()) {
            return Err(Error::Refused("a number must be finite".into()));
        }
        self.request(&Request::Event { name: name.into(), value })
    }

    /// Every event that reaches this node from now on.
    pub fn watch(&self) -> Result<Watch, Error> {
        self.stream(&Request::Watch)
    }
}

//! A seeded discrete-event world around the code that the daemon runs, checked against true time.
//!
//! ```
//! use macrotick_sim::{Scenario, World};
//! use macrotick_timebase::Span;
//!
//! let mut world = World::new(&Scenario::new(5, 1));
//! assert!(world.run_until(Span::from_secs(5), World::is_synchronised).is_some());
//! assert_eq!(world.referee().faults().bound_violations, 0);
//! ```
#![forbid(unsafe_code)]

mod board;
mod campaign;
mod chronicle;
mod faults;
mod host;
mod link;
mod medium;
mod ordeal;
mod oscillator;
mod pick;
mod pulses;
mod quantiles;
mod queue;
mod recording;
mod referee;
mod scenario;
mod world;

pub use board::{Board, Side, Wobble, Work};
pub use campaign::{Campaign, Verdict};
pub use link::{CardModel, Delay, Impairment, LinkModel, Network, UnknownNetwork};
pub use macrotick_judge::{OrderFaults, Shortfall};
pub use ordeal::{Ailment, Ordeal, Outcome};
pub use pulses::Pin;
pub use quantiles::Quantiles;
pub use referee::{Faults, Figures, Referee};
pub use scenario::{Report, Scenario};
pub use world::World;

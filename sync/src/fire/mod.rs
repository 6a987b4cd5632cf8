//! Fires an action on every node at one instant.
//!
//! 1. The asker issues an order for an instant on its timeline, and revises it if that changes.
//! 2. The order spreads from neighbour to neighbour, with retries until each has acknowledged it.
//! 3. Each node follows the instant on its own mapping, and hands its host a [`Shot`] just before.
//! 4. The answers return the way that the order came, and the asker gathers them in a [`Report`].

mod api;
mod dispatcher;
mod duty;
mod firing;
mod known;
mod origin;
mod receipt;
mod relay;
mod series;
mod trigger;

pub use api::{Deed, Error, Report, Request, Shot, ShotId, Ticket, Update, When};
pub(crate) use dispatcher::Dispatcher;
pub use receipt::{RawReceipt, Receipt};

pub use crate::wire::{Answer, Command, Due, Outcome, Refusal};

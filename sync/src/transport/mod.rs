//! Sealing, addressing and protection against replays.

mod channel;
mod replay;
mod tenants;

pub(crate) use channel::Transport;

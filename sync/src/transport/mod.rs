//! Sealing, addressing and protection against replays.

mod channel;
mod replay;

pub(crate) use channel::Transport;

//! Answers NTP clients. `docs/ntp.md` says what the answers mean.

mod packet;
mod responder;
mod server;

pub use packet::{LENGTH, Quality};
pub use responder::Responder;
pub(crate) use server::Server;

//! One node: the inputs and outputs of the state machine. It joins the layers, and has no rule of
//! its own.

mod events;
mod fire;
mod machine;
mod services;

pub use machine::{Node, Start};

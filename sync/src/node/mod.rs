//! One node: the inputs and outputs of the state machine. It joins the layers, and has no rule of
//! its own.

mod input;
mod machine;
mod output;
mod released;
mod requests;
mod services;

pub use input::Input;
pub use machine::{Node, Start};
pub use output::Output;

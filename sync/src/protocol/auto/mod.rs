//! Each link uses what measures best on it, and a node joins whatever cluster it finds.

mod adaptive;
mod adoption;
mod switch;

pub(super) use switch::Auto;

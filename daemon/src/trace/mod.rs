//! Records what the estimator is given, for `macrotick replay`. `docs/trace.md` has the format.

mod file;
mod format;
#[cfg(test)]
mod tests;
mod tracer;
mod writer;

pub use format::{Entry, FORMAT, Header, VERSION};
pub(crate) use tracer::Tracer;

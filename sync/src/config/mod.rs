//! The settings of a node, and the lists of protocols and references to choose from.

mod choice;
mod profile;
mod registry;
mod settings;

pub use choice::UnknownChoice;
pub(crate) use profile::{Dialect, Estimation, Profile};
pub use registry::{Protocol, Reference};
pub(crate) use registry::{protocols, references};
pub use settings::Config;

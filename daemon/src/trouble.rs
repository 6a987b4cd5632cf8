//! A fault that does not stop the daemon: logged when it begins, and in `status` while it lasts.

use std::sync::{Arc, Mutex};

use crate::mutex::lock;

/// Clones share the fault, so a thread or task can report to the main loop.
#[derive(Clone, Default)]
pub(crate) struct Trouble(Arc<Mutex<Option<String>>>);

impl Trouble {
    /// `None` ends the fault.
    pub fn set(&self, warning: Option<String>) {
        let before = std::mem::replace(&mut *lock(&self.0), warning.clone());
        if let Some(warning) = warning.filter(|warning| Some(warning) != before.as_ref()) {
            tracing::warn!("{warning}");
        }
    }

    pub fn get(&self) -> Option<String> {
        lock(&self.0).clone()
    }
}

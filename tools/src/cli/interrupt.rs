//! Lets a command finish in good order when a signal asks it to end.

use std::ffi::c_int;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::flag;

#[derive(Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Catches `signals`.
    pub fn on(signals: &[c_int]) -> io::Result<Self> {
        Self::default().catch(signals)
    }

    /// Catches the first of `signals`. A second ends the process, which may be stuck on a full pipe.
    pub fn on_first(signals: &[c_int]) -> io::Result<Self> {
        let interrupt = Self::default();
        for &signal in signals {
            flag::register_conditional_shutdown(signal, 1, Arc::clone(&interrupt.0))?;
        }
        interrupt.catch(signals)
    }

    pub fn has_come(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    fn catch(self, signals: &[c_int]) -> io::Result<Self> {
        for &signal in signals {
            flag::register(signal, Arc::clone(&self.0))?;
        }
        Ok(self)
    }
}

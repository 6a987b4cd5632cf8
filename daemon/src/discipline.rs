//! Asks the kernel whether the system clock is synchronised, where this node may believe that.

use macrotick_client::status::Status;
use macrotick_hal::clock::system_clock_doubt;
use macrotick_sync::Reference;
use macrotick_timebase::Span;

use crate::config::Settings;
use crate::trouble::Trouble;

pub(crate) struct Discipline {
    /// The clock is not one that follows the cluster, nor one that a test has shifted.
    counts: bool,
    trouble: Trouble,
}

impl Discipline {
    pub fn new(settings: &Settings) -> Self {
        let wanted = settings.node.reference != Reference::None;
        let counts = wanted && settings.chrony_sock.is_none() && settings.test_offset == Span::ZERO;
        Self { counts, trouble: Trouble::default() }
    }

    /// How far the system clock can be wrong, if it is a source of the date.
    pub fn doubt(&self) -> Option<Span> {
        let doubt = self.counts.then(system_clock_doubt)?;
        self.trouble.set(doubt.as_ref().err().map(|error| {
            format!(
                "Cannot ask the kernel whether the system clock is synchronised: {error}. Under \
                 systemd, allow `adjtimex` and `clock_adjtime`, and leave out `ProtectClock=`."
            )
        }));
        doubt.ok()?
    }

    pub fn describe(&self, status: &mut Status) {
        status.warnings.extend(self.trouble.get());
    }
}

//! What the kernel says of the system clock's quality.
#![allow(unsafe_code)]

use std::io;

use libc::{STA_NANO, STA_PLL, STA_UNSYNC, TIME_ERROR, c_int};
use macrotick_timebase::Span;

/// The kernel's limit on both errors, in µs. They have it at boot and after a step of the clock.
const ERROR_LIMIT: i64 = 16_000_000;
/// What the kernel adds to the maximum error each second, in µs.
const ERROR_GROWTH: i64 = 500;
/// NTPsec 1.2.2 starts with both errors at this many µs, where it means seconds.
const STARTING_ERROR: i64 = 16;

/// Why the kernel's state does not vouch for the system clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unsynchronised {
    /// Nothing has synchronised it since it was last set.
    Never,
    /// NTPsec has called it synchronised on starting, and no server has corrected it since.
    Unanswered,
    /// A daemon steers it without setting the maximum error, as busybox's ntpd does.
    NoMaximumError,
    /// The last correction is so old that the maximum error has grown to the kernel's limit.
    Stale,
    /// A daemon sets the maximum error but leaves the clock marked as unsynchronised, as chrony does
    /// without `rtcsync`.
    Unmarked,
    /// The kernel reports a fault, such as the loss of a pulse that it was told to follow.
    Fault,
}

/// What `adjtimex` returns, and the fields of `timex` that bear on the clock's quality.
#[derive(Clone, Copy, Debug)]
struct Timex {
    state: c_int,
    status: c_int,
    /// What is still to be slewed, in µs, or with `STA_NANO` in ns.
    offset: i64,
    maxerror: i64,
    esterror: i64,
}

impl Timex {
    #[allow(clippy::useless_conversion, reason = "the fields have 32 bits on some targets")]
    fn read() -> io::Result<Self> {
        // SAFETY: zero is a valid `timex`, and with `modes` zero the call only writes to it.
        let (state, timex) = unsafe {
            let mut timex: libc::timex = std::mem::zeroed();
            (libc::adjtimex(&raw mut timex), timex)
        };
        if state < 0 {
            return Err(io::Error::last_os_error());
        }
        let [offset, maxerror, esterror] =
            [timex.offset, timex.maxerror, timex.esterror].map(i64::from);
        Ok(Self { state, status: timex.status, offset, maxerror, esterror })
    }

    fn quality(self) -> Result<Span, Unsynchronised> {
        let Self { state, status, offset, maxerror, esterror } = self;
        let has = |flag| status & flag != 0;
        if !(0..ERROR_LIMIT).contains(&maxerror) {
            // The kernel marks such a clock as unsynchronised within a second of each correction.
            let steered = has(STA_PLL) && (offset != 0 || !has(STA_UNSYNC));
            return Err(match esterror {
                ..ERROR_LIMIT => Unsynchronised::Stale,
                _ if steered => Unsynchronised::NoMaximumError,
                _ => Unsynchronised::Never,
            });
        }
        if has(STA_UNSYNC) {
            return Err(Unsynchronised::Unmarked);
        }
        if state == TIME_ERROR {
            return Err(Unsynchronised::Fault);
        }
        // A real correction can have either error by chance, but it also leaves an offset.
        let starting_errors =
            esterror == STARTING_ERROR && maxerror % ERROR_GROWTH == STARTING_ERROR;
        if starting_errors && has(STA_PLL) && offset == 0 {
            return Err(Unsynchronised::Unanswered);
        }
        // systemd-timesyncd zeroes the maximum error when it begins a slew of up to 0.4 s.
        let left = if has(STA_NANO) { Span::from_nanos(offset) } else { Span::from_micros(offset) };
        Ok(Span::from_micros(maxerror) + left.abs())
    }
}

/// How far the system clock can be wrong, or why the kernel does not know. That is its maximum error
/// plus the offset that is still to be slewed. It needs no privilege, and changes nothing.
pub fn system_clock_quality() -> io::Result<Result<Span, Unsynchronised>> {
    Timex::read().map(Timex::quality)
}

/// As [`system_clock_quality`], without the reason.
pub fn system_clock_doubt() -> io::Result<Option<Span>> {
    system_clock_quality().map(Result::ok)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quality(
        status: c_int,
        offset: i64,
        maxerror: i64,
        esterror: i64,
    ) -> Result<Span, Unsynchronised> {
        let state = if status & STA_UNSYNC == 0 { libc::TIME_OK } else { TIME_ERROR };
        Timex { state, status, offset, maxerror, esterror }.quality()
    }

    #[test]
    fn ntpsec_vouches_for_nothing_before_its_first_answer() {
        for status in [STA_PLL, STA_PLL | STA_NANO] {
            for seconds in [0, 1, 60, 31_999] {
                let verdict = quality(status, 0, 16 + 500 * seconds, 16);
                assert_eq!(verdict, Err(Unsynchronised::Unanswered), "after {seconds} s");
            }
        }
    }

    #[test]
    fn a_synchronised_clock_counts_however_like_that_it_looks() {
        for (status, offset, maxerror, esterror) in [
            (STA_PLL, 3, 1_016, 16),
            (STA_PLL, 0, 1_017, 16),
            (STA_PLL, 0, 1_016, 15),
            (0, 0, 1_016, 16),
        ] {
            let doubt = Span::from_micros(maxerror + offset);
            assert_eq!(quality(status, offset, maxerror, esterror), Ok(doubt));
        }
    }

    #[test]
    fn the_offset_that_is_left_counts_in_its_own_unit() {
        for (unit, offset) in [(STA_NANO, 390_000_000), (STA_NANO, -390_000_000), (0, -390_000)] {
            assert_eq!(quality(STA_PLL | unit, offset, 1_000, 0), Ok(Span::from_millis(391)));
        }
    }

    #[test]
    fn each_cause_is_told_apart() {
        for (status, offset, maxerror, esterror, cause) in [
            (STA_UNSYNC, 0, ERROR_LIMIT, ERROR_LIMIT, Unsynchronised::Never),
            (STA_PLL | STA_UNSYNC, 0, ERROR_LIMIT, ERROR_LIMIT, Unsynchronised::Never),
            (STA_PLL, 0, ERROR_LIMIT, ERROR_LIMIT, Unsynchronised::NoMaximumError),
            (STA_PLL | STA_UNSYNC, -80, ERROR_LIMIT, ERROR_LIMIT, Unsynchronised::NoMaximumError),
            (STA_PLL | STA_UNSYNC, 0, ERROR_LIMIT, 0, Unsynchronised::Stale),
            (STA_UNSYNC, 0, 20_000, 300, Unsynchronised::Unmarked),
        ] {
            assert_eq!(quality(status, offset, maxerror, esterror), Err(cause));
        }
        let fault = Timex { state: TIME_ERROR, status: 0, offset: 0, maxerror: 9, esterror: 9 };
        assert_eq!(fault.quality(), Err(Unsynchronised::Fault));
    }
}

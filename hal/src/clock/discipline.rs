//! What the kernel says of the system clock's quality.
#![allow(unsafe_code)]

use std::io;

use macrotick_timebase::Span;

/// The kernel's own limit, at which it gives up on a clock that nothing corrects any more.
const UNSYNCHRONISED: Span = Span::from_secs(16);

/// How far the system clock can be wrong, if an NTP or PTP daemon has told the kernel that it is
/// synchronised. It needs no privilege, and changes nothing.
#[allow(clippy::useless_conversion, reason = "the field has 32 bits on some targets")]
pub fn system_clock_doubt() -> io::Result<Option<Span>> {
    // SAFETY: zero is a valid `timex`, and with `modes` zero the call only writes to it.
    let (state, timex) = unsafe {
        let mut timex: libc::timex = std::mem::zeroed();
        (libc::adjtimex(&raw mut timex), timex)
    };
    if state < 0 {
        return Err(io::Error::last_os_error());
    }
    let doubt = Span::from_micros(i64::from(timex.maxerror)).abs();
    let synchronised = state != libc::TIME_ERROR && timex.status & libc::STA_UNSYNC == 0;
    Ok((synchronised && doubt < UNSYNCHRONISED).then_some(doubt))
}

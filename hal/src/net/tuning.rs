//! The settings of a network card that shift the kernel's stamps. Asking needs no privilege.

use macrotick_timebase::Span;

use super::Interface;
use super::card::ask;

const GET_SETTINGS: u32 = 0x01;
const GET_COALESCING: u32 = 0x0e;

/// The speed of an interface's link in Mbit/s, if its driver says.
pub fn speed_mbps(interface: &Interface) -> Option<u32> {
    // `ethtool_cmd`, whose speed is in two halves, each at the start of a word.
    let mut settings = [0; 11];
    settings[0] = GET_SETTINGS;
    let settings = ask(&interface.name, libc::SIOCETHTOOL, settings).ok()?;
    let [low, high] = [settings[3], settings[7]].map(|word| {
        let [first, second, ..] = word.to_ne_bytes();
        u32::from(u16::from_ne_bytes([first, second]))
    });
    Some(high << 16 | low).filter(|speed| ![0, u16::MAX.into(), u32::MAX].contains(speed))
}

/// The longest that an interface's card holds back the interrupt for a packet, if its driver says.
pub fn coalescing(interface: &Interface) -> Option<Span> {
    // `ethtool_coalesce`.
    let mut settings = [0; 23];
    settings[0] = GET_COALESCING;
    let [_, micros, frames, ..] = ask(&interface.name, libc::SIOCETHTOOL, settings).ok()?;
    Some(interrupt_hold(micros, Some(frames)))
}

/// The same from what `ethtool` calls `rx-usecs` and `rx-frames`.
pub fn interrupt_hold(micros: u32, frames: Option<u32>) -> Span {
    // An interrupt for each frame waits for no timer, and Intel's 3 names an adaptive mode.
    if micros <= 3 || frames == Some(1) { Span::ZERO } else { Span::from_micros(micros.into()) }
}

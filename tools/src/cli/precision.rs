//! What to say beside a measured Π.

use macrotick_client::status::Status;
use macrotick_timebase::Span;

/// Exchanges cannot tell a lopsided link from a clock that is off.
pub const BLIND_SPOT: &str = "Without a wire, a constant offset is not seen.";

/// The caveat on a measured Π, if it needs one. Only a Π from a wire alone has no floor.
pub fn caveat(measured: Option<Span>, floor: Option<Span>, wired: bool) -> Option<&'static str> {
    (measured.is_some() && (floor.is_some() || !wired)).then_some(BLIND_SPOT)
}

/// The same for the Π of a daemon's status.
pub fn caveat_of(status: &Status) -> Option<&'static str> {
    caveat(status.precision_ns, status.precision_floor_ns, status.edge.is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_wire_to_every_node_sees_a_constant_offset() {
        let some = Some(Span::from_micros(1));
        assert_eq!([caveat(some, None, true), caveat(None, None, false)], [None; 2]);
        assert_eq!([caveat(some, some, true), caveat(some, None, false)], [Some(BLIND_SPOT); 2]);
    }
}

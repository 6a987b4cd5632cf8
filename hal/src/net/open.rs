//! The options of the two kinds of socket.

use std::io;
use std::net::SocketAddr;

use socket2::{Domain, Socket, Type};

fn udp(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM.nonblocking(), None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    Ok(socket)
}

/// A socket that has its address to itself, and may send to a whole link.
pub(super) fn exclusive(address: SocketAddr) -> io::Result<Socket> {
    let socket = udp(address)?;
    match address {
        SocketAddr::V4(_) => socket.set_broadcast(true)?,
        SocketAddr::V6(v6) if v6.scope_id() != 0 => socket.set_multicast_if_v6(v6.scope_id())?,
        SocketAddr::V6(_) => {}
    }
    socket.bind(&address.into())?;
    Ok(socket)
}

/// The same on PTP's port. It does not take that from a program which has it, but one that comes later,
/// as `ptp4l` may, can still bind it for its multicasts.
pub(super) fn for_frames(mut address: SocketAddr) -> io::Result<Socket> {
    address.set_port(super::frame::PORT);
    let socket = exclusive(address)?;
    socket.set_reuse_address(true)?;
    Ok(socket)
}

/// A socket that gets a copy of everything sent to a broadcast or multicast address.
pub(super) fn shared(address: SocketAddr) -> io::Result<Socket> {
    let socket = udp(address)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    if let SocketAddr::V6(v6) = address {
        socket.join_multicast_v6(v6.ip(), v6.scope_id())?;
    }
    Ok(socket)
}

//! The system calls of `SO_TIMESTAMPING`.
#![allow(unsafe_code)]

use std::io::{self, IoSlice};
use std::mem;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;

use macrotick_timebase::Span;
use socket2::{MsgHdr, SockAddr, Socket};

use crate::clock::card::Hardware;
use crate::clock::{KernelTime, Realtime};

/// Older kernels accept only this number in a control message. Its stamps are pairs of the
/// kernel's `long`, whatever the size of the C library's `time_t`.
const SO_TIMESTAMPING_OLD: libc::c_int = 37;

/// The kernel's `cmsghdr`: a `size_t` and two `int`s, with data and successor aligned to `size_t`.
const WORD: usize = size_of::<usize>();
const HEADER: usize = WORD + 8;

/// One of a socket's two queues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Queue {
    Received,
    /// The error queue, where sent packets return with their stamps.
    Sent,
}

pub(super) struct Message {
    pub(super) length: usize,
    pub(super) from: Option<SocketAddr>,
    pub(super) stamp: Option<KernelTime<Realtime>>,
    /// A card's stamp, and the index of its interface.
    pub(super) card: Option<(KernelTime<Hardware>, u32)>,
}

const SOFTWARE: u32 = libc::SOF_TIMESTAMPING_RX_SOFTWARE | libc::SOF_TIMESTAMPING_SOFTWARE;

/// Has received packets stamped, and software stamps of both directions reported.
pub(super) fn enable_stamps(socket: &Socket) -> io::Result<()> {
    set_option(socket, libc::SOL_SOCKET, SO_TIMESTAMPING_OLD, SOFTWARE)
}

/// Has cards' stamps reported beside those, each with its interface.
pub(super) fn enable_card_stamps(socket: &Socket) -> io::Result<()> {
    let hardware = libc::SOF_TIMESTAMPING_RX_HARDWARE | libc::SOF_TIMESTAMPING_RAW_HARDWARE;
    let both = libc::SOF_TIMESTAMPING_OPT_TX_SWHW | libc::SOF_TIMESTAMPING_OPT_CMSG;
    if socket.local_addr()?.is_ipv6() {
        set_option(socket, libc::IPPROTO_IPV6, libc::IPV6_RECVPKTINFO, 1)?;
    } else {
        set_option(socket, libc::IPPROTO_IP, libc::IP_PKTINFO, 1)?;
    }
    set_option(socket, libc::SOL_SOCKET, SO_TIMESTAMPING_OLD, SOFTWARE | hardware | both)
}

fn set_option(
    socket: &Socket,
    level: libc::c_int,
    name: libc::c_int,
    flags: u32,
) -> io::Result<()> {
    let value = (&raw const flags).cast();
    // SAFETY: `value` points to four bytes that outlive the call.
    let result = unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, value, 4) };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Sends a datagram, and asks for the kernel's transmit stamp, and perhaps for the card's.
pub(super) fn send_stamped(
    socket: &Socket,
    to: &SockAddr,
    bytes: &[u8],
    card: bool,
) -> io::Result<()> {
    let by_card = if card { libc::SOF_TIMESTAMPING_TX_HARDWARE } else { 0 };
    let mut control = [0; HEADER + 4];
    control[..WORD].copy_from_slice(&(HEADER + 4).to_ne_bytes());
    control[WORD..HEADER].copy_from_slice(stamp_kind().as_flattened());
    control[HEADER..]
        .copy_from_slice(&(libc::SOF_TIMESTAMPING_TX_SOFTWARE | by_card).to_ne_bytes());
    let buffers = [IoSlice::new(bytes)];
    let header = MsgHdr::new().with_addr(to).with_buffers(&buffers).with_control(&control);
    socket.sendmsg(&header, 0).map(drop)
}

/// Takes one message from `queue`, if there is one.
pub(super) fn receive(
    socket: &Socket,
    queue: Queue,
    buffer: &mut [u8],
) -> io::Result<Option<Message>> {
    let flags = if queue == Queue::Sent { libc::MSG_ERRQUEUE } else { 0 };
    // Zeroed, so that the first header which the kernel did not write ends the list.
    let mut control = [0_u8; 256];
    let mut data = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
    // SAFETY: zero is a valid `msghdr`. Each pointer in it is valid for writes of the length beside
    // it until the call returns, and the address's length is the one that the kernel reports.
    let result = unsafe {
        SockAddr::try_init(|address, address_length| {
            let mut header: libc::msghdr = mem::zeroed();
            header.msg_name = address.cast();
            header.msg_namelen = *address_length;
            header.msg_iov = &raw mut data;
            header.msg_iovlen = 1;
            header.msg_control = control.as_mut_ptr().cast();
            header.msg_controllen = 256;
            let length = libc::recvmsg(socket.as_raw_fd(), &raw mut header, flags);
            *address_length = header.msg_namelen;
            usize::try_from(length).map_err(|_| io::Error::last_os_error())
        })
    };
    match result {
        Ok((length, from)) => {
            let stamps = find(&control, stamp_kind()).unwrap_or_default();
            let card = nth_stamp(stamps, 2).and_then(|stamp| Some((stamp, interface(&control)?)));
            Ok(Some(Message { length, from: from.as_socket(), stamp: nth_stamp(stamps, 0), card }))
        }
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
        Err(error) => Err(error),
    }
}

/// The level and type of a control message about stamps.
fn stamp_kind() -> [[u8; 4]; 2] {
    [libc::SOL_SOCKET.to_ne_bytes(), SO_TIMESTAMPING_OLD.to_ne_bytes()]
}

/// The index of the interface that a packet has passed.
fn interface(control: &[u8]) -> Option<u32> {
    let info =
        |level: libc::c_int, kind: libc::c_int| find(control, [level, kind].map(i32::to_ne_bytes));
    let v6 = || info(libc::IPPROTO_IPV6, libc::IPV6_PKTINFO)?.get(16..);
    Some(u32::from_ne_bytes(*info(libc::IPPROTO_IP, libc::IP_PKTINFO).or_else(v6)?.first_chunk()?))
}

/// The data of the control message of a level and type.
fn find(mut control: &[u8], kind: [[u8; 4]; 2]) -> Option<&[u8]> {
    loop {
        let length = usize::from_ne_bytes(*control.first_chunk()?);
        let data = control.get(HEADER..length)?;
        if control.get(WORD..HEADER)? == kind.as_flattened() {
            return Some(data);
        }
        control = control.get(length.next_multiple_of(WORD)..)?;
    }
}

/// One of three `timespec`s: the kernel's is first, and the card's last. Zero means that there is none.
fn nth_stamp<C>(data: &[u8], n: usize) -> Option<KernelTime<C>> {
    let field = |index: usize| match data.len() {
        48 => data.as_chunks().0.get(index).map(|&bytes| i64::from_ne_bytes(bytes)),
        // Read without a sign, 32 bits of seconds last until 2106.
        24 => data.as_chunks().0.get(index).map(|&bytes| u32::from_ne_bytes(bytes).into()),
        _ => None,
    };
    let time = Span::from_secs(field(2 * n)?) + Span::from_nanos(field(2 * n + 1)?);
    (time != Span::ZERO).then(|| KernelTime::new(time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_stamps_of_both_widths() {
        let expected =
            Some(KernelTime::<Realtime>::new(Span::from_nanos(3_000_000_000_000_000_007)));
        let wide = [3_000_000_000_i64, 7, 0, 0, 0, 0].map(i64::to_ne_bytes);
        let narrow = [3_000_000_000_u32, 7, 0, 0, 3_000_000_000, 7].map(u32::to_ne_bytes);
        assert_eq!(nth_stamp(wide.as_flattened(), 0), expected);
        assert_eq!(nth_stamp(narrow.as_flattened(), 2), expected);
        assert_eq!(nth_stamp::<Hardware>(wide.as_flattened(), 2), None);
        assert_eq!(find(&[0; 256], stamp_kind()), None);
    }
}

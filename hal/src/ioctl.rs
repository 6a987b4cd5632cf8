//! The calls of `linux/pps.h` and `linux/ptp_clock.h`.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::marker::PhantomData;
use std::os::fd::AsRawFd;

use macrotick_timebase::Span;
use nix::sys::ioctl::ioctl_num_type;
use nix::{request_code_read, request_code_readwrite, request_code_write};

/// A request whose argument is a `T`, which holds only integers and has the header's layout.
pub(crate) struct Call<T>(ioctl_num_type, PhantomData<T>);

impl<T> Call<T> {
    const fn new(code: ioctl_num_type) -> Self {
        Self(code, PhantomData)
    }

    pub fn on(&self, device: &File, mut argument: T) -> io::Result<T> {
        // SAFETY: each request below touches only a `T`, for which any bytes are valid.
        let result = unsafe { libc::ioctl(device.as_raw_fd(), self.0, &raw mut argument) };
        if result < 0 { Err(io::Error::last_os_error()) } else { Ok(argument) }
    }
}

/// The PPS header puts the size of a pointer in its codes, and not that of the argument.
const POINTER: usize = size_of::<usize>();

pub(crate) const PPS_GETPARAMS: Call<PpsParams> =
    Call::new(request_code_read!(b'p', 0xa1, POINTER));
pub(crate) const PPS_SETPARAMS: Call<PpsParams> =
    Call::new(request_code_write!(b'p', 0xa2, POINTER));
pub(crate) const PPS_GETCAP: Call<u32> = Call::new(request_code_read!(b'p', 0xa3, POINTER));
pub(crate) const PPS_FETCH: Call<PpsFetch> =
    Call::new(request_code_readwrite!(b'p', 0xa4, POINTER));

pub(crate) const PTP_CLOCK_GETCAPS: Call<PtpCaps> =
    Call::new(request_code_read!(b'=', 1, size_of::<PtpCaps>()));
pub(crate) const PTP_EXTTS_REQUEST: Call<ExttsRequest> =
    Call::new(request_code_write!(b'=', 2, size_of::<ExttsRequest>()));
pub(crate) const PTP_SYS_OFFSET: Call<Offsets<51>> =
    Call::new(request_code_write!(b'=', 5, size_of::<Offsets<51>>()));
pub(crate) const PTP_PIN_GETFUNC: Call<Pin> =
    Call::new(request_code_readwrite!(b'=', 6, size_of::<Pin>()));
pub(crate) const PTP_PIN_SETFUNC: Call<Pin> =
    Call::new(request_code_write!(b'=', 7, size_of::<Pin>()));
pub(crate) const PTP_SYS_OFFSET_PRECISE: Call<PreciseOffset> =
    Call::new(request_code_readwrite!(b'=', 8, size_of::<PreciseOffset>()));
pub(crate) const PTP_SYS_OFFSET_EXTENDED: Call<Offsets<75>> =
    Call::new(request_code_readwrite!(b'=', 9, size_of::<Offsets<75>>()));
pub(crate) const PTP_EXTTS_REQUEST2: Call<ExttsRequest> =
    Call::new(request_code_write!(b'=', 11, size_of::<ExttsRequest>()));

/// Both `pps_ktime` and `ptp_clock_time`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub(crate) struct Time {
    seconds: i64,
    nanos: i32,
    flags: u32,
}

impl Time {
    pub fn new(seconds: i64, nanos: i32) -> Self {
        Self { seconds, nanos, flags: 0 }
    }

    pub fn span(self) -> Span {
        Span::from_nanos(
            self.seconds.saturating_mul(1_000_000_000).saturating_add(self.nanos.into()),
        )
    }
}

/// `pps_kparams`. Each pair here and below is for assert, then clear.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub(crate) struct PpsParams {
    api_version: i32,
    pub mode: u32,
    pub offsets: [Time; 2],
}

/// `pps_kinfo`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub(crate) struct PpsInfo {
    pub sequences: [u32; 2],
    pub times: [Time; 2],
    mode: u32,
}

/// `pps_fdata`.
#[repr(C)]
#[derive(Default)]
pub(crate) struct PpsFetch {
    pub info: PpsInfo,
    pub timeout: Time,
}

/// `ptp_clock_caps`.
#[repr(C)]
#[derive(Default)]
pub(crate) struct PtpCaps {
    adjustment_and_alarms: [i32; 2],
    pub channels: u32,
    outputs_and_pps: [i32; 2],
    pub pins: u32,
    rest: [i32; 14],
}

/// `ptp_extts_request`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct ExttsRequest {
    channel: u32,
    flags: u32,
    reserved: [u32; 2],
}

impl ExttsRequest {
    pub fn new(channel: u32, flags: u32) -> Self {
        Self { channel, flags, reserved: [0; 2] }
    }
}

/// `ptp_sys_offset` and `ptp_sys_offset_extended`.
#[repr(C)]
pub(crate) struct Offsets<const N: usize> {
    samples: u32,
    /// Before Linux 6.12 it must be zero, which is `CLOCK_REALTIME`.
    clock: libc::clockid_t,
    reserved: [u32; 2],
    pub times: [Time; N],
}

impl<const N: usize> Offsets<N> {
    pub fn new(samples: u32, clock: libc::clockid_t) -> Self {
        Self { samples, clock, reserved: [0; 2], times: [Time::default(); N] }
    }
}

/// `ptp_sys_offset_precise`.
#[repr(C)]
#[derive(Default)]
pub(crate) struct PreciseOffset {
    pub device: Time,
    realtime: Time,
    pub raw: Time,
    reserved: [u32; 4],
}

/// `ptp_pin_desc`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Pin {
    name: [u8; 64],
    pub index: u32,
    pub function: u32,
    pub channel: u32,
    reserved: [u32; 5],
}

impl Pin {
    pub fn new(index: u32) -> Self {
        Self { name: [0; 64], index, function: 0, channel: 0, reserved: [0; 5] }
    }

    pub fn name(&self) -> String {
        String::from_utf8_lossy(self.name.split(|&byte| byte == 0).next().unwrap_or(&[])).into()
    }
}

// Only i386 aligns 64-bit integers to four bytes, and its kernel does the same.
const _: () = {
    assert!(size_of::<PpsParams>() == 40);
    assert!(size_of::<PpsFetch>() == if cfg!(target_arch = "x86") { 60 } else { 64 });
    assert!(size_of::<PtpCaps>() == 80 && size_of::<ExttsRequest>() == 16);
    assert!(size_of::<Offsets<51>>() == 832 && size_of::<Offsets<75>>() == 1216);
    assert!(size_of::<PreciseOffset>() == 64 && size_of::<Pin>() == 96);
};

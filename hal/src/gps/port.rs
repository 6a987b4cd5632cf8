//! An open connection to a receiver.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::path::Path;
use std::time::Duration;

use serialport::{ClearBuffer, SerialPort};

use super::lines::Lines;
use super::nmea::{self, Nmea};
use super::{Lack, Message, gpsd};
use crate::clock::{KernelTime, LocalClock, Realtime};

const READ_TIMEOUT: Duration = Duration::from_millis(100);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// So many bytes without one sound line are no accident.
const GARBLED: usize = 1_024;
/// How a frame of u-blox's binary protocol begins, if it has a solution.
const UBX_NAVIGATION: [u8; 3] = [0xb5, 0x62, 0x01];

enum Dialect {
    Nmea(Nmea),
    Gpsd(gpsd::Gpsd),
}

/// A serial port that carries NMEA, or a connection to gpsd.
pub struct Port {
    stream: Box<dyn Read + Send>,
    clock: LocalClock,
    lines: Lines,
    dialect: Dialect,
    /// Bytes since the last sound line.
    junk: usize,
}

impl Port {
    /// Opens a serial port, 8N1, and drops what it has buffered, whose age is unknown.
    pub fn serial(path: &Path, baud: u32, clock: LocalClock) -> io::Result<Self> {
        let port =
            serialport::new(path.to_string_lossy(), baud).timeout(READ_TIMEOUT).open_native()?;
        port.clear(ClearBuffer::Input)?;
        Ok(Self::nmea_from(port, clock))
    }

    /// Reads NMEA from any stream.
    pub fn nmea_from(stream: impl Read + Send + 'static, clock: LocalClock) -> Self {
        let (lines, nmea) = (Lines::new(nmea::LONGEST_LINE, Some(b'$')), Nmea::default());
        Self { stream: Box::new(stream), clock, lines, dialect: Dialect::Nmea(nmea), junk: 0 }
    }

    /// Connects to gpsd at `HOST:PORT`, and asks for its reports.
    pub fn gpsd(address: &str, clock: LocalClock) -> io::Result<Self> {
        let mut stream = Err(io::Error::new(ErrorKind::NotFound, "the name has no address"));
        for address in address.to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
        }
        let mut stream = stream?;
        stream.set_read_timeout(Some(READ_TIMEOUT))?;
        stream.write_all(gpsd::WATCH)?;
        Ok(Self::gpsd_from(stream, clock))
    }

    /// Reads gpsd's reports from any stream.
    pub fn gpsd_from(stream: impl Read + Send + 'static, clock: LocalClock) -> Self {
        let lines = Lines::new(gpsd::LONGEST_LINE, None);
        Self {
            stream: Box::new(stream),
            clock,
            lines,
            dialect: Dialect::Gpsd(gpsd::Gpsd::default()),
            junk: 0,
        }
    }

    /// Waits up to 100 ms for bytes, and gives the lines that they complete.
    /// After an error the port must be opened again.
    pub fn read(&mut self) -> io::Result<Vec<Message>> {
        use ErrorKind::{Interrupted, TimedOut, UnexpectedEof, WouldBlock};
        let mut buffer = [0; 4_096];
        let count = match self.stream.read(&mut buffer) {
            Ok(0) => return Err(io::Error::new(UnexpectedEof, "the other end closed")),
            Ok(count) => count,
            Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => 0,
            Err(error) => return Err(error),
        };
        let (now, mut messages) = (self.clock.now(), Vec::new());
        let system = KernelTime::<Realtime>::now().since_origin();
        if let Dialect::Nmea(nmea) = &mut self.dialect
            && buffer[..count].windows(UBX_NAVIGATION.len()).any(|bytes| bytes == UBX_NAVIGATION)
        {
            nmea.lacks.get_or_insert(Lack::Nmea);
        }
        for &byte in &buffer[..count] {
            self.junk = self.junk.saturating_add(1);
            let Some(line) = self.lines.push(byte, now) else { continue };
            let message = match &mut self.dialect {
                Dialect::Nmea(nmea) => nmea.decode(&line),
                Dialect::Gpsd(gpsd) => gpsd.decode(&line, system),
            };
            if message.is_some() {
                self.junk = 0;
            }
            messages.push(message.unwrap_or(Message::Bad));
        }
        Ok(messages)
    }

    /// Has a ZDA sentence count as a fix, where no other sentence tells of one.
    pub fn assume_fix(&mut self, assume: bool) {
        if let Dialect::Nmea(nmea) = &mut self.dialect {
            nmea.assume_fix = assume;
        }
    }

    /// Why there may be no reports.
    pub fn lacks(&self) -> Option<Lack> {
        self.nmea()?.lacks
    }

    /// Whether the receiver has its count of leap seconds from the satellites, if it says.
    pub fn leap_count_valid(&self) -> Option<bool> {
        self.nmea()?.leap_count_valid
    }

    fn nmea(&self) -> Option<&Nmea> {
        match &self.dialect {
            Dialect::Nmea(nmea) => Some(nmea),
            Dialect::Gpsd(_) => None,
        }
    }

    /// Whether bytes come to a serial port that make no sentence, as at a wrong baud rate.
    pub fn is_garbled(&self) -> bool {
        matches!(self.dialect, Dialect::Nmea(_)) && self.junk >= GARBLED
    }
}

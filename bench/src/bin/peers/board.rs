//! Makes a host behave like a board on a real network, through the preloaded `board.c`.

use std::f64::consts::TAU;
use std::ffi::OsString;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use macrotick_sim::Quantiles;
use macrotick_tests::Run;
use macrotick_timebase::{Rate, RawTime, Span};

/// The queueing on a loaded network: little for most packets, and up to a millisecond for some.
const QUEUEING: Quantiles = Quantiles([2.0, 2.2, 3.0, 5.0, 10.0, 40.0, 400.0, 800.0, 1_000.0]);

/// A frequency that swings as a sine.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Crystal {
    pub amplitude: Rate,
    pub period: Span,
    pub phase: f64,
}

impl Crystal {
    /// How far its clocks are ahead of the machine's.
    pub fn lead(&self, raw: RawTime) -> Span {
        let period = self.period.as_secs_f64().max(1.0);
        let angle = TAU * (raw - RawTime::default()).as_secs_f64() / period + self.phase;
        Span::from_secs_f64(self.amplitude.as_ratio() * period / TAU * angle.sin())
    }

    /// What its raw clock read a moment before the machine's read `raw`. No instant in the future has
    /// a time, and the moment is longer than any lead.
    pub fn just_before(&self, raw: RawTime) -> RawTime {
        let earlier = raw - Span::from_millis(1);
        earlier + self.lead(earlier)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Board {
    pub crystal: Crystal,
    /// On Wi-Fi, the delay before the air. Such a board has no transmit stamps.
    pub radio: Option<Quantiles>,
    /// If its card stamps packets, the delay from card to card. `receive` then begins at the card.
    pub card: Option<Quantiles>,
    pub receive: Quantiles,
    /// How much later than a unicast a broadcast reaches it.
    pub broadcast_late: Span,
    /// When its network is loaded.
    pub load: Option<Range<RawTime>>,
}

impl Board {
    /// Compiles the library into `dir`.
    pub fn compile(dir: &Path) -> PathBuf {
        let (source, library) = (dir.join("board.c"), dir.join("board.so"));
        fs::write(&source, include_str!("../../../board.c")).expect("a temporary file");
        let mut cc = Command::new("cc");
        cc.args(["-O2", "-shared", "-fPIC", "-o"])
            .args([&library, &source])
            .args(["-lm", "-ldl"])
            .run();
        library
    }

    /// The hosts of one network share the file `air`.
    pub fn environment(&self, library: &Path, air: &Path) -> Vec<(&'static str, OsString)> {
        let Crystal { amplitude, period, phase } = self.crystal;
        let seconds = |raw: RawTime| (raw - RawTime::default()).as_secs_f64();
        let mut text = vec![
            ("BOARD_CRYSTAL", format!("{} {} {phase}", amplitude.as_ppm(), period.as_secs_f64())),
            ("BOARD_RECEIVE", self.receive.to_string()),
            ("BOARD_BROADCAST_LATE", (self.broadcast_late.as_secs_f64() * 1e6).to_string()),
        ];
        text.extend(self.card.map(|wire| ("BOARD_CARD", wire.to_string())));
        if let Some(radio) = self.radio {
            text.extend([("BOARD_SEND", radio.to_string()), ("BOARD_NO_TX", "1".into())]);
        }
        if let Some(Range { start, end }) = self.load {
            text.push(("BOARD_LOAD", format!("{} {} {QUEUEING}", seconds(start), seconds(end))));
        }
        let paths = [("LD_PRELOAD", library.into()), ("BOARD_AIR", air.into())];
        text.into_iter().map(|(name, value)| (name, value.into())).chain(paths).collect()
    }
}

//! Makes a host behave like a board on a real network, through the preloaded `board.c`.

use std::ffi::OsString;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use macrotick_sim::{Quantiles, Side, Wobble, Work};
use macrotick_tests::Run;
use macrotick_timebase::{RawTime, Span};

use crate::crystal::{Crystal, Sine, seconds};

const SOURCE: &str = include_str!("../../../board.c");
/// The queueing on a loaded network: little for most packets, and up to a millisecond for some.
const QUEUEING: Quantiles = Quantiles([2.0, 2.2, 3.0, 5.0, 10.0, 40.0, 400.0, 800.0, 1_000.0]);

#[derive(Clone, Debug, PartialEq)]
pub struct Board {
    /// Its receive delays, its work and its crystal's walk, as the simulator has them.
    pub model: macrotick_sim::Board,
    /// The model's times count from here.
    pub start: RawTime,
    pub sine: Sine,
    /// On Wi-Fi, the delay before the air. Such a board has no transmit stamps.
    pub radio: Option<Quantiles>,
    /// If its card stamps packets, the delay from card to card. The model's then begins at the card.
    pub card: Option<Quantiles>,
    /// How much later than a unicast a broadcast reaches it.
    pub broadcast_late: Span,
    /// When its network is loaded.
    pub load: Option<Range<RawTime>>,
}

impl Board {
    /// A wired board that stamps in software.
    pub fn new(model: macrotick_sim::Board, sine: Sine) -> Self {
        let (start, radio, card, broadcast_late, load) = Default::default();
        Self { model, start, sine, radio, card, broadcast_late, load }
    }

    pub fn crystal(&self) -> Crystal {
        Crystal::new(self.sine, &self.model, self.start)
    }

    /// Compiles the library into `dir`.
    pub fn compile(dir: &Path) -> PathBuf {
        let (source, library) = (dir.join("board.c"), dir.join("board.so"));
        fs::write(&source, SOURCE).expect("a temporary file");
        let mut cc = Command::new("cc");
        cc.args(["-O2", "-shared", "-fPIC", "-o"])
            .args([&library, &source])
            .args(["-lm", "-ldl"])
            .run();
        library
    }

    /// The hosts of one network share the file `air`.
    pub fn environment(&self, library: &Path, air: &Path) -> Vec<(&'static str, OsString)> {
        let Sine { amplitude, period, phase } = self.sine;
        let mut text = vec![
            ("BOARD_CRYSTAL", format!("{} {} {phase}", amplitude.as_ppm(), period.as_secs_f64())),
            ("BOARD_RECEIVE", self.model.receive.to_string()),
            ("BOARD_BROADCAST_LATE", micros(self.broadcast_late).to_string()),
        ];
        text.extend(self.changes());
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

    /// The settings for the model's wobble, work and walk.
    fn changes(&self) -> Vec<(&'static str, String)> {
        let mut settings = Vec::new();
        let Wobble { deviation, memory, side, .. } = self.model.wobble;
        if deviation > Span::ZERO {
            assert_eq!(side, Side::Receiving, "board.c has no other wobble");
            settings.push(("BOARD_WOBBLE", vec![micros(deviation), memory.as_secs_f64()]));
        }
        let Work { ref turns, delay, warming, lag, .. } = self.model.work;
        if !turns.is_empty() {
            let mut numbers = vec![warming.as_ppm(), lag.as_secs_f64(), micros(delay)];
            numbers.extend(turns.iter().map(|&turn| seconds(self.start + turn)));
            settings.push(("BOARD_BUSY", numbers));
        }
        if !self.model.walk.is_empty() {
            let step = macrotick_sim::Board::WALK_STEP.as_secs_f64();
            let mut numbers = vec![seconds(self.start), step];
            numbers.extend(self.model.walk.iter().map(|rate| rate.as_ppm()));
            settings.push(("BOARD_WALK", numbers));
        }
        let text = |numbers: Vec<f64>| Vec::from_iter(numbers.iter().map(f64::to_string)).join(" ");
        settings.into_iter().map(|(name, numbers)| (name, text(numbers))).collect()
    }
}

fn micros(span: Span) -> f64 {
    span.as_secs_f64() * 1e6
}

#[cfg(test)]
mod tests {
    use tempfile::TempDir;

    use super::*;
    use crate::setup::Setup;

    const START: RawTime = RawTime::from_nanos(987_654_321_012_345);
    /// Has the machine's clocks read each argument, and prints what the library makes of that.
    const PROBE: &str = r#"
        static int64_t pretended;
        static int pretend(clockid_t clock, struct timespec *time) {
            *time = (struct timespec){pretended / 1000000000, pretended % 1000000000};
            return 0;
        }
        int main(int count, char **instants) {
            read_clock = pretend;
            srand48(1);
            for (int i = 1; i < count; i++) {
                struct timespec raw;
                pretended = atoll(instants[i]);
                clock_gettime(CLOCK_MONOTONIC_RAW, &raw);
                printf("%lld %lld\n", raw.tv_sec * 1000000000LL + raw.tv_nsec, (long long)changing_delay());
            }
        }
    "#;

    struct Probe(TempDir);

    impl Probe {
        fn compile() -> Self {
            let dir = TempDir::new().unwrap();
            fs::write(dir.path().join("probe.c"), [SOURCE, PROBE].concat()).unwrap();
            Command::new("cc").args(["-O2", "probe.c", "-lm", "-ldl"]).current_dir(&dir).run();
            Self(dir)
        }

        /// The board's raw clock and its changing delay, at each instant.
        fn run(&self, board: &Board, instants: &[RawTime]) -> Vec<(RawTime, Span)> {
            let mut probe = Command::new(self.0.path().join("a.out"));
            probe.envs(board.environment(Path::new(""), &self.0.path().join("air")));
            let output = probe.args(instants.iter().map(|raw| raw.as_nanos().to_string())).run();
            let numbers = Vec::from_iter(output.split_whitespace().map(|n| n.parse().unwrap()));
            assert_eq!(numbers.len(), 2 * instants.len());
            numbers.chunks(2).map(|n| (RawTime::from_nanos(n[0]), Span::from_nanos(n[1]))).collect()
        }
    }

    fn boards(name: &str) -> Vec<Board> {
        Setup::parse(name).unwrap().timed(START, START..START).boards
    }

    #[test]
    fn the_library_bends_a_clock_as_the_benchmark_believes() {
        // From before the start until after the end of the turns and of the walk.
        let instants = Vec::from_iter((-3..800).map(|n| START + Span::from_micros(4_987_654) * n));
        let worlds = (0..12).map(|seed| format!("world-{seed}"));
        let names = worlds.chain(["pi4-warming+busy".into()]);
        let (probe, boards) = (Probe::compile(), Vec::from_iter(names.flat_map(|n| boards(&n))));
        assert!(boards.iter().any(|board| !board.model.walk.is_empty()));
        for board in boards {
            let crystal = board.crystal();
            for (&raw, (read, _)) in instants.iter().zip(probe.run(&board, &instants)) {
                let error = read - crystal.read_at(raw);
                assert!(error.abs() <= Span::from_nanos(1), "{error} after {}", raw - START);
            }
        }
    }

    #[test]
    fn the_library_shortens_the_delay_while_the_host_is_busy() {
        let board = &boards("pi4-steady+busy")[0];
        let (turns, moment) = (&board.model.work.turns[..2], Span::from_millis(1));
        let around = turns.iter().flat_map(|&turn| [START + turn - moment, START + turn + moment]);
        let found = Probe::compile().run(board, &Vec::from_iter(around));
        let delays = Vec::from_iter(found.iter().map(|(_, delay)| delay.as_nanos()));
        assert_eq!(delays, [0, -6_700, -6_700, 0]);
    }

    #[test]
    fn the_librarys_wobble_has_its_deviation_and_its_memory() {
        let instants = Vec::from_iter((0..20_000).map(|n| START + Span::from_secs(3 * n)));
        let found = Probe::compile().run(&boards("pi4-steady+wobble")[0], &instants);
        let product = |pair: &[(RawTime, Span)]| micros(pair[0].1) * micros(pair[pair.len() - 1].1);
        let [variance, covariance] =
            [1, 2].map(|n| found.windows(n).map(product).sum::<f64>() / 2e4);
        assert!((variance.sqrt() - 2.2).abs() < 0.1, "{variance}");
        assert!((covariance / variance - (-1.0_f64).exp()).abs() < 0.03, "{covariance}");
    }
}

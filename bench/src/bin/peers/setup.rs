//! The named sets of boards.

use std::ops::Range;

use fastrand::Rng;
use macrotick_sim::{LinkModel, Network, Quantiles, Wobble, Work};
use macrotick_timebase::{Rate, RawTime, Span};

use crate::board::Board;
use crate::crystal::{Crystal, Sine};

const NAMES: &str = "pi4-steady, pi4-warming, pi5-warming, pi5-hardware, wifi, mixed, four or world-SEED, \
    with any of +wobble, +busy, +late, +load and +peer";
/// A trial ends no later than this after the time that is measured.
const OVERRUN: Span = Span::from_secs(120);

#[derive(Clone, Debug, Default)]
pub struct Setup {
    pub name: String,
    /// None for virtual links.
    pub boards: Vec<Board>,
    /// The first host boots before the others, and does not count in the spread.
    pub outsider: bool,
    /// macrotick's hosts name the first as their peer, and have no broadcasts.
    pub unicast: bool,
    loaded: bool,
    /// The most by which any board's clocks get ahead of the machine's.
    largest_lead: Span,
}

/// Like boards, whose crystals swing by `ppm`, each with a phase of its own.
fn pis(count: u8, receive: Quantiles, ppm: f64) -> Vec<Board> {
    let (amplitude, period) = (Rate::from_ratio(ppm * 1e-6), Span::from_secs(240));
    let sine = |host| Sine { amplitude, period, phase: 1.3 * f64::from(host) };
    (0..count).map(|host| Board::new(macrotick_sim::Board::new(receive), sine(host))).collect()
}

impl Setup {
    pub fn parse(name: &str) -> Result<Self, String> {
        let unknown = |word: &str| format!("there is no `{word}`; choose {NAMES}");
        let mut words = name.split('+');
        let base = words.next().unwrap_or_default();
        let mut boards = match base {
            "pi4-steady" => pis(5, Quantiles::PI4, 0.02),
            "pi4-warming" | "wifi" | "mixed" => pis(5, Quantiles::PI4, 0.65),
            "pi5-warming" => pis(5, Quantiles::PI5, 0.65),
            "pi5-hardware" => {
                let LinkModel { card, path_table, .. } = Network::Pi5Hardware.model();
                let boards = pis(5, path_table.unwrap_or(Quantiles::PI5), 0.65).into_iter();
                boards
                    .map(|board| Board { card: card.and_then(|card| card.wire), ..board })
                    .collect()
            }
            "four" => pis(4, Quantiles::PI4, 0.65),
            _ => {
                let seed = base.strip_prefix("world-").and_then(|seed| seed.parse().ok());
                let models = macrotick_sim::Board::random(seed.ok_or_else(|| unknown(base))?);
                models.into_iter().map(|model| Board::new(model, Sine::FLAT)).collect()
            }
        };
        let radios = match base {
            "wifi" => boards.len(),
            "mixed" => 1,
            _ => 0,
        };
        boards[..radios].iter_mut().for_each(|board| board.radio = Some(Quantiles::WIFI));
        let mut setup =
            Self { name: name.into(), boards, outsider: radios == 1, ..Self::default() };
        for word in words {
            match word {
                "wobble" => setup.boards.iter_mut().for_each(|b| b.model.wobble = Wobble::PI4),
                "busy" => {
                    let mut rng = Rng::with_seed(1);
                    setup.boards.iter_mut().for_each(|b| b.model.work = Work::pi4(&mut rng));
                }
                "late" => (0..).zip(&mut setup.boards).for_each(|(host, board)| {
                    board.broadcast_late = Span::from_nanos(2_500 * (host * 3 % 5));
                }),
                "load" => setup.loaded = true,
                "peer" => setup.unicast = true,
                _ => return Err(unknown(word)),
            }
        }
        Ok(setup)
    }

    /// Starts the boards' lives, and puts any load into the middle third of the time that is measured.
    #[must_use]
    pub fn timed(mut self, boot: RawTime, Range { start, end }: Range<RawTime>) -> Self {
        let load = self.loaded.then(|| start + (end - start) / 3..end - (end - start) / 3);
        for board in &mut self.boards {
            (board.start, board.load) = (boot, load.clone());
            let crystal = board.crystal();
            let seconds = (0..).map(|second| boot + Span::from_secs(second));
            let leads = seconds.take_while(|&raw| raw < end + OVERRUN).map(|raw| crystal.lead(raw));
            self.largest_lead = leads.fold(self.largest_lead, Ord::max);
        }
        self
    }

    pub fn crystal(&self, host: usize) -> Crystal {
        self.boards.get(host).map_or_else(Crystal::exact, Board::crystal)
    }

    /// Gives what a host's raw clock read a moment before the machine's read the argument. No instant
    /// in the future has a time, so the moment is longer than any lead. It is the same for all hosts.
    pub fn just_before(&self, host: usize) -> impl Fn(RawTime) -> RawTime + Clone + use<> {
        let (crystal, moment) = (self.crystal(host), self.largest_lead + Span::from_millis(1));
        move |raw| crystal.read_at(raw - moment)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_the_same_boards_each_time() {
        let boards = |name| Setup::parse(name).map(|setup| setup.boards);
        assert_eq!(boards("world-1+busy"), boards("world-1+busy+peer"));
        assert_ne!(boards("world-1"), boards("world-2"));
        assert!(boards("wifi+slow").unwrap_err().starts_with("there is no `slow`"));
    }

    #[test]
    fn no_host_is_read_in_the_machines_future() {
        let (boot, end) = (RawTime::default(), RawTime::default() + Span::from_secs(3_000));
        let setup = Setup::parse("pi4-warming+busy").unwrap().timed(boot, boot..end);
        assert!(setup.crystal(0).lead(end) > Span::from_millis(1));
        assert!((0..5).all(|host| setup.just_before(host)(end) < end));
    }
}

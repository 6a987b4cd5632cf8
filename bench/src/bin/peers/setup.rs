//! The named sets of boards.

use std::ops::Range;

use fastrand::Rng;
use macrotick_sim::{LinkModel, Network, Quantiles};
use macrotick_timebase::{Rate, RawTime, Span};

use crate::board::{Board, Crystal};

const NAMES: &str = "pi4-steady, pi4-warming, pi5-warming, pi5-hardware, wifi, mixed, four or random-SEED, \
    with any of +late, +load and +peer";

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
}

fn boards(count: u8, receive: Quantiles, ppm: f64, period: Span) -> Vec<Board> {
    let board = |host: u8| Board {
        crystal: Crystal {
            amplitude: Rate::from_ratio(ppm * 1e-6),
            period,
            phase: 1.3 * f64::from(host),
        },
        radio: None,
        card: None,
        receive,
        broadcast_late: Span::ZERO,
        load: None,
    };
    (0..count).map(board).collect()
}

impl Setup {
    pub fn parse(name: &str) -> Result<Self, String> {
        let unknown = |word: &str| format!("there is no `{word}`; choose {NAMES}");
        let mut words = name.split('+');
        let base = words.next().unwrap_or_default();
        let pis = |count, receive, ppm| boards(count, receive, ppm, Span::from_secs(240));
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
                let seed = base.strip_prefix("random-").and_then(|seed| seed.parse().ok());
                let mut rng = Rng::with_seed(seed.ok_or_else(|| unknown(base))?);
                let (ppm, period) = (0.01 * 200_f64.powf(rng.f64()), rng.i64(60..600));
                boards(5, Quantiles::random(&mut rng), ppm, Span::from_secs(period))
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

    /// Puts any load into the middle third of the time that is measured.
    #[must_use]
    pub fn timed(mut self, Range { start, end }: Range<RawTime>) -> Self {
        let load = self.loaded.then(|| start + (end - start) / 3..end - (end - start) / 3);
        self.boards.iter_mut().for_each(|board| board.load.clone_from(&load));
        self
    }

    pub fn crystal(&self, host: usize) -> Crystal {
        self.boards.get(host).map(|board| board.crystal).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_the_same_boards_each_time() {
        let boards = |name| Setup::parse(name).map(|setup| setup.boards);
        assert_eq!(boards("random-1"), boards("random-1+peer"));
        assert_ne!(boards("random-1"), boards("random-2"));
        assert!(boards("wifi+slow").unwrap_err().starts_with("there is no `slow`"));
    }
}

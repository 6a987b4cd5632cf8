//! Tells a torn last number from a whole one.

use super::number::number;

/// The least that a column's numbers end in. Half a number is still a number, so this is the
/// only way to tell a torn last line from one that merely lacks its line end.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Spelling {
    exponent: usize,
    decimals: usize,
}

impl Spelling {
    fn of(cell: &str) -> Self {
        let (mantissa, exponent) = cell.split_once(['e', 'E']).unwrap_or((cell, ""));
        let decimals = mantissa.split_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len());
        Self { exponent: exponent.len(), decimals }
    }

    pub fn shared_by(cells: &[&str]) -> Self {
        let telling = cells.iter().filter(|c| number(c).is_some_and(f64::is_normal));
        let all: Vec<_> = telling.map(|cell| Self::of(cell)).collect();
        let fixed = all.len() > 2 && all.windows(2).all(|pair| pair[0] == pair[1]);
        let exponent = all.iter().map(|spelling| spelling.exponent).min().unwrap_or(0);
        if fixed { all[0] } else { Self { exponent, decimals: 0 } }
    }

    pub fn is_cut(self, cell: &str) -> bool {
        let own = Self::of(cell);
        own.exponent < self.exponent || (own.exponent == 0 && own.decimals < self.decimals)
    }
}

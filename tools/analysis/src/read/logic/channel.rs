//! One channel's edges. Times are picoseconds from the capture's start.

use crate::read::Edge;

pub struct Channel {
    pub name: String,
    level: Option<bool>,
    rising: Vec<i64>,
    falling: Vec<i64>,
}

pub fn median(mut values: Vec<i64>) -> Option<i64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable(middle).1)
}

impl Channel {
    pub fn new(name: String) -> Self {
        Self { name, level: None, rising: Vec::new(), falling: Vec::new() }
    }

    /// Notes the level at `time`, and says whether that is an edge.
    pub fn set(&mut self, high: bool, time: i64) -> bool {
        let changed = self.level.replace(high) == Some(!high);
        if changed {
            if high { &mut self.rising } else { &mut self.falling }.push(time);
        }
        changed
    }

    pub fn pulses(&self) -> bool {
        self.rising.len().min(self.falling.len()) >= 2
    }

    pub fn edges(&self, edge: Edge) -> &[i64] {
        if edge == Edge::Rising { &self.rising } else { &self.falling }
    }

    /// The edge with which its pulses start: falling, if it clearly rests high.
    pub fn leading(&self) -> Edge {
        let lasts = |starts: &[i64], ends: &[i64]| {
            let ends = &ends[ends.partition_point(|end| Some(end) < starts.first())..];
            median(starts.iter().zip(ends).map(|(start, end)| end - start).collect()).unwrap_or(0)
        };
        let (high, low) = (lasts(&self.rising, &self.falling), lasts(&self.falling, &self.rising));
        if high - high / 4 > low { Edge::Falling } else { Edge::Rising }
    }
}

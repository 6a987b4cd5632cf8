//! Lines with a look ahead, joined where a quoted field holds a line break.

use std::collections::VecDeque;

use super::{Line, Lines};
use crate::read::limits;
use crate::{Error, Result};

/// The lines from which the format is detected.
const HEAD_LINES: usize = 1000;

pub struct Feed<'a> {
    pub lines: Lines<'a>,
    ahead: VecDeque<Line>,
    joins: bool,
}

impl<'a> Feed<'a> {
    pub fn new(mut lines: Lines<'a>) -> Result<Self> {
        let (mut ahead, mut line) = (VecDeque::new(), Line::default());
        while ahead.len() < HEAD_LINES && lines.next_written(&mut line)? {
            ahead.push_back(line.clone());
        }
        Ok(Self { lines, ahead, joins: false })
    }

    /// The first lines, until [`Self::next`] takes them.
    pub fn head(&mut self) -> &[Line] {
        self.ahead.make_contiguous()
    }

    /// Makes each row of CSV one line, in the head and after it.
    pub fn join_quoted(&mut self) -> Result<()> {
        self.joins = true;
        let (mut rows, mut line) = (VecDeque::new(), Line::default());
        while !self.ahead.is_empty() && self.next(&mut line)? {
            rows.push_back(line.clone());
        }
        self.ahead = rows;
        Ok(())
    }

    /// Fills in the next line that is not blank, and says whether there was one.
    pub fn next(&mut self, line: &mut Line) -> Result<bool> {
        while self.take(line)? {
            if self.joins && line.text.contains('"') && !line.text.starts_with(['#', '%']) {
                self.join(line)?;
            }
            if !line.is_blank() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn take(&mut self, line: &mut Line) -> Result<bool> {
        let Some(next) = self.ahead.pop_front() else { return self.lines.next_written(line) };
        *line = next;
        Ok(true)
    }

    fn join(&mut self, line: &mut Line) -> Result<()> {
        let (mut place, mut more) = (Place::Start.after(&line.text), Line::default());
        while place == Place::Quoted && !line.open {
            if line.text.len() > limits::LINE_BYTES || !self.take(&mut more)? {
                let number = line.number;
                return Err(Error::Unusable(format!(
                    "line {number} opens a quote that never ends"
                )));
            }
            place = place.after(&more.text);
            line.text.extend([" ", &more.text]);
            line.open = more.open;
            if place == Place::Quoted && line.open {
                // Not a torn line: the rows that the quote swallowed would be lost with it.
                line.open = false;
            }
        }
        Ok(())
    }
}

/// Where in a field a row has got to. Only a quote at a field's start opens one, so `5"` is text.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    Plain,
    Quoted,
    /// After a quote that ends the field, unless it is doubled.
    Closed,
}

impl Place {
    fn after(self, text: &str) -> Self {
        text.bytes().fold(self, |place, byte| match (place, byte) {
            (Self::Quoted, b'"') => Self::Closed,
            (Self::Quoted, _) | (Self::Start | Self::Closed, b'"') => Self::Quoted,
            (_, b',' | b';' | b'\t' | b'|') | (Self::Start, b' ') => Self::Start,
            _ => Self::Plain,
        })
    }
}

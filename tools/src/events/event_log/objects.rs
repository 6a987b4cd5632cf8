//! A log's JSON objects, each as one line, also if a tool indented them or put them in an array.

use macrotick_analysis::{Error, Line, Lines, Result, limits};

pub struct Objects<'a> {
    pub lines: Lines<'a>,
    /// The line being taken apart, and how many of its bytes are done.
    current: Line,
    done: usize,
    in_array: bool,
}

impl<'a> Objects<'a> {
    pub fn new(lines: Lines<'a>) -> Self {
        Self { lines, current: Line::default(), done: 0, in_array: false }
    }

    /// Fills in the next object, or text that should be one, and says whether there was any.
    pub fn next(&mut self, object: &mut Line) -> Result<bool> {
        loop {
            let between = |c: char| c.is_whitespace() || (self.in_array && c == ',');
            let rest = self.current.text[self.done..].trim_start_matches(between);
            self.done = self.current.text.len() - rest.len();
            let opens =
                |inner: &str| inner.trim().is_empty() || inner.trim_start().starts_with(['{', ']']);
            if rest.is_empty() || ["#", "//", "```"].iter().any(|mark| rest.starts_with(mark)) {
                if !self.advance()? {
                    return Ok(false);
                }
            } else if rest.strip_prefix('[').is_some_and(opens)
                || (self.in_array && rest.starts_with(']'))
            {
                self.in_array = rest.starts_with('[');
                self.done += 1;
            } else {
                object.number = self.current.number;
                object.text.clear();
                if rest.trim_end() == "{" || (self.in_array && rest.starts_with('{')) {
                    self.gather(&mut object.text)?;
                } else {
                    object.text.push_str(rest);
                    self.done = self.current.text.len();
                }
                (object.open, self.lines.idle) = (self.current.open, 0);
                return Ok(true);
            }
        }
    }

    fn advance(&mut self) -> Result<bool> {
        let more = self.lines.next(&mut self.current)?;
        self.done = if more { 0 } else { self.current.text.len() };
        Ok(more)
    }

    /// Copies an object up to its closing brace, without the space between its tokens.
    fn gather(&mut self, text: &mut String) -> Result<()> {
        let (number, mut depth, mut quoted, mut escaped) = (self.current.number, 0, false, false);
        while text.len() <= limits::LINE_BYTES {
            for c in self.current.text[self.done..].chars() {
                self.done += c.len_utf8();
                text.extend((quoted || !c.is_whitespace()).then_some(c));
                quoted ^= c == '"' && !escaped;
                escaped = quoted && c == '\\' && !escaped;
                depth += if quoted { 0 } else { i32::from(c == '{') - i32::from(c == '}') };
                if depth == 0 {
                    return Ok(());
                }
            }
            if !self.advance()? {
                return Ok(());
            }
        }
        let limit = limits::LINE_BYTES >> 10;
        Err(Error::Unusable(format!(
            "the object at line {number} is past the limit of {limit} KiB"
        )))
    }
}

//! Bytes to lines: the one place that deals with compression, encodings and line ends.

use std::io::{BufRead, BufReader, Cursor, ErrorKind, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::Encoding;
use crate::read::limits;
use crate::{Error, Result};

/// A line that is not blank.
#[derive(Clone, Default)]
pub struct Line {
    /// Its text, without the line end.
    pub text: String,
    /// Its place in the input, from 1.
    pub number: u64,
    /// The input ended within it, so it may be torn.
    pub open: bool,
}

impl Line {
    /// Whether it holds no more than a spreadsheet's empty row.
    pub(super) fn is_blank(&self) -> bool {
        self.text.chars().all(|c| c.is_whitespace() || ",;\"\0\x1a".contains(c))
    }
}

/// The lines of an input in UTF-8, UTF-16 or a legacy code page, gzipped or not.
pub struct Lines<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    raw: Vec<u8>,
    ended: u64,
    after_return: bool,
    bytes: u64,
    told: Option<Encoding>,
    guessed: Option<Encoding>,
    /// Bytes since the caller last reset this, on finding a sample.
    pub idle: u64,
    /// The compressed stream stopped short.
    pub truncated: bool,
}

fn peek<'a>(mut input: impl Read + 'a) -> Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

impl<'a> Lines<'a> {
    /// Detects the compression and the encoding.
    pub fn new(input: impl Read + 'a) -> Result<Self> {
        Self::with_encoding(input, None)
    }

    /// As [`Self::new`], with the code page of any text that is not Unicode.
    pub fn with_encoding(input: impl Read + 'a, told: Option<Encoding>) -> Result<Self> {
        let (mut start, mut input) = peek(input)?;
        if start.starts_with(&[0x1f, 0x8b]) {
            (start, input) = peek(MultiGzDecoder::new(input))?;
        }
        // UTF-16 without its mark shows in the zero bytes of ASCII.
        let mark: &[u8] = match start[..] {
            [1..=127, 0, 1..=127, 0] => &[0xff, 0xfe],
            [0, 1..=127, 0, 1..=127] => &[0xfe, 0xff],
            [b'P', b'K', 3, 4] | [0xd0, 0xcf, 0x11, 0xe0] => {
                return Err(Error::Unusable("a workbook or archive; export it as CSV".into()));
            }
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                return Err(Error::Unusable("the text is UTF-32; save it as UTF-8".into()));
            }
            _ => &[],
        };
        let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).build(mark.chain(input));
        Ok(Self {
            input: BufReader::with_capacity(limits::LINE_BYTES, Box::new(text)),
            raw: Vec::new(),
            ended: 0,
            after_return: false,
            bytes: 0,
            told,
            guessed: None,
            idle: 0,
            truncated: false,
        })
    }

    /// The code page that was guessed, if some text was not Unicode.
    pub fn guessed_encoding(&self) -> Option<Encoding> {
        self.guessed
    }

    /// Fills in the next line, and says whether there was one.
    pub fn next(&mut self, line: &mut Line) -> Result<bool> {
        while self.next_written(line)? {
            if !line.is_blank() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// As [`Self::next`], but passes over only the lines that are quite empty.
    pub(super) fn next_written(&mut self, line: &mut Line) -> Result<bool> {
        loop {
            line.number = self.ended + 1;
            line.open = !self.fill()?;
            if !self.raw.is_empty() {
                self.decode(line);
                return Ok(!(line.open && self.truncated));
            } else if line.open {
                return Ok(false);
            }
        }
    }

    fn decode(&mut self, Line { text, open, .. }: &mut Line) {
        text.clear();
        let known = self.told.or(self.guessed);
        match (str::from_utf8(&self.raw), known) {
            (Ok(unicode), _) => text.push_str(unicode.trim_start_matches('\u{feff}')),
            // A line that is torn within a character is no sign of a code page.
            (Err(error), None) if *open && error.error_len().is_none() => {
                text.push_str(&String::from_utf8_lossy(&self.raw));
            }
            (Err(_), Some(known)) => known.decode(&self.raw, text),
            (Err(_), None) => {
                let guess = Encoding::guess(&self.raw, self.input.buffer());
                self.guessed.insert(guess).decode(&self.raw, text);
            }
        }
        if text.contains('\x1b') {
            *text = without_colours(text);
        }
    }

    /// Reads up to a line end, and says whether it found one.
    fn fill(&mut self) -> Result<bool> {
        self.raw.clear();
        loop {
            let buffer = match self.input.fill_buf() {
                Ok([]) => return Ok(false),
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.truncated = true;
                    return Ok(false);
                }
                other => other?,
            };
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            self.raw.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            let used = end.map_or(buffer.len(), |end| end + 1);
            let terminator = end.map(|end| buffer[end]);
            self.input.consume(used);
            self.account(used)?;
            if let Some(byte) = terminator {
                let second_half = self.after_return && byte == b'\n' && self.raw.is_empty();
                self.ended += u64::from(!second_half);
                self.after_return = byte == b'\r';
                return Ok(true);
            }
        }
    }

    fn account(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes as u64;
        self.idle += bytes as u64;
        let excess = if self.raw.len() > limits::LINE_BYTES {
            format!("{} KiB in a line", limits::LINE_BYTES >> 10)
        } else if self.bytes > limits::TEXT_BYTES {
            format!("{} GiB of text", limits::TEXT_BYTES >> 30)
        } else if self.idle > limits::IDLE_BYTES {
            format!("{} MiB without a sample", limits::IDLE_BYTES >> 20)
        } else {
            return Ok(());
        };
        Err(Error::Unusable(format!("line {} is past the limit of {excess}", self.ended + 1)))
    }
}

/// Drops a terminal's control sequences, such as `ESC[32m`.
fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let first = pieces.next().unwrap_or_default();
    let rest =
        pieces.map(|piece| piece.split_once(char::is_alphabetic).map_or("", |(_, rest)| rest));
    [first].into_iter().chain(rest).collect()
}

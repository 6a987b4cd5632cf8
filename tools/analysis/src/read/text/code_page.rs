//! Text that is not Unicode.

use std::fmt;
use std::str::FromStr;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

/// A legacy code page, such as `windows-1252` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl Encoding {
    /// The likeliest for `line`, which is not UTF-8, and the bytes that follow it.
    pub(super) fn guess(line: &[u8], following: &[u8]) -> Self {
        // No language tells a code page whose only use is a no-break space, °, ± or µ.
        let sign = |byte: &u8| matches!(byte, ..0x80 | 0xa0 | 0xb0 | 0xb1 | 0xb5);
        if line.iter().chain(following).all(sign) {
            return Self(encoding_rs::WINDOWS_1252);
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        for bytes in [line, b"\n", following] {
            detector.feed(bytes, false);
        }
        Self(detector.guess(None, Utf8Detection::Deny))
    }

    pub(super) fn decode(self, bytes: &[u8], text: &mut String) {
        text.push_str(&self.0.decode_without_bom_handling(bytes).0);
    }
}

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let found = encoding_rs::Encoding::for_label(text.as_bytes());
        (found.filter(|encoding| encoding.is_ascii_compatible()).map(Self))
            .ok_or("expected a code page such as windows-1252 or shift_jis; UTF-16 needs no flag")
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name())
    }
}

//! Bytes to lines, and words to exact times.

mod code_page;
pub mod date;
pub mod exact;
mod feed;
mod lines;

pub use code_page::Encoding;
pub use feed::Feed;
pub use lines::{Line, Lines};

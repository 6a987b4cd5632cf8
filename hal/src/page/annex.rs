//! A segment's annex as words at the end of the page.

use super::word::Word;

use macrotick_timebase::{Annex, Date, GlobalTime, Rate, RawTime, Span, TimelineId};

pub(super) type AnnexWords = [Word; 8];

/// That of the slot. A daemon of release 0.1.0 leaves the annexes of earlier slots in place.
const RAW_START: usize = 0;
const DATE: usize = 1;
const DATE_UNTIL: usize = 2;
const SWING: usize = 3;
const ORIGIN: usize = 4;
const NAMESPACE: usize = 5;

/// The annex of one slot, if it has one.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a>(Option<&'a AnnexWords>);

impl<'a> Stored<'a> {
    #[inline(always)]
    pub(super) fn of(words: Option<&'a AnnexWords>, start: RawTime) -> Self {
        Self(words.filter(|words| words[RAW_START].load() == start.as_nanos()))
    }

    #[inline(always)]
    pub(super) fn load(self) -> Annex {
        let mut annex = Annex::default();
        let Some(words) = self.0 else { return annex };
        let word = |index: usize| words[index].load();
        annex.date = match word(DATE) {
            1 => Date::System,
            2 => Date::Gps,
            _ => Date::Unknown,
        };
        annex.date_until = GlobalTime::from_nanos(word(DATE_UNTIL));
        annex.swing = Some(word(SWING)).filter(|&bits| bits > 0).map(Rate::from_bits);
        annex.origin = Some(word(ORIGIN).cast_unsigned()).filter(|&id| id != 0).map(TimelineId);
        annex
    }

    /// How far the writer's time namespace shifts its raw clock.
    pub(super) fn namespace(self) -> Option<Span> {
        Some(Span::from_nanos(self.0?[NAMESPACE].load()))
    }
}

pub(super) fn store(words: &AnnexWords, start: RawTime, annex: &Annex, namespace: Span) {
    let mut values = words.each_ref().map(|_| 0);
    values[RAW_START] = start.as_nanos();
    values[DATE] = match annex.date {
        Date::System => 1,
        Date::Gps => 2,
        _ => 0,
    };
    values[DATE_UNTIL] = annex.date_until.as_nanos();
    values[SWING] = annex.swing.map_or(0, Rate::to_bits);
    values[ORIGIN] = annex.origin.map_or(0, |id| id.0.cast_signed());
    values[NAMESPACE] = namespace.as_nanos();
    words.iter().zip(values).for_each(|(word, value)| word.store(value));
}

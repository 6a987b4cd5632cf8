//! The output lines. Each has a thread that gets hold of it and ends its pulses, so that whoever
//! starts a pulse never waits.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;
use std::{io, thread};

use macrotick_client::status::Link;
use macrotick_hal::pulse::{OutputSpec, PulseOutput, open_output};
use macrotick_hal::realtime;

use super::device::{RETRY, link, note};
use crate::config::{Action, OutputSettings, Settings};
use crate::mutex::lock;

/// Every line that the config names, once each.
#[derive(Clone, Default)]
pub(crate) struct Lines(Vec<Arc<Line>>);

impl Lines {
    pub(super) fn hold(settings: &Settings) -> io::Result<Self> {
        let periodic = settings.pulse.output.iter().map(|(output, _)| output);
        let fired = settings.actions.values().filter_map(Action::output);
        let mut lines = Self::default();
        for OutputSettings { spec, .. } in periodic.chain(fired) {
            if lines.find(spec).is_none() {
                lines.0.push(Line::hold(spec.clone(), open_output)?);
            }
        }
        Ok(lines)
    }

    /// Starts a pulse now.
    pub fn pulse(&self, output: &OutputSettings) -> Result<(), String> {
        self.find(&output.spec).ok_or("the line is not in the config")?.pulse(output)
    }

    pub(super) fn links(&self) -> impl Iterator<Item = Link> {
        self.0.iter().map(|line| lock(&line.state).link.clone())
    }

    /// Leaves every line low, and ends its thread.
    pub(super) fn release(&self) {
        for line in &self.0 {
            let mut state = lock(&line.state);
            (state.output, state.released) = (None, true);
            line.changed.notify_one();
        }
    }

    fn find(&self, spec: &OutputSpec) -> Option<&Arc<Line>> {
        self.0.iter().find(|line| line.spec == *spec)
    }
}

struct Line {
    spec: OutputSpec,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    link: Link,
    output: Option<PulseOutput>,
    /// When the pulse in progress is to end.
    until: Option<Instant>,
    released: bool,
}

impl State {
    /// Lets go of a line that fails, so that it is opened again.
    fn drive(&mut self, change: fn(&mut PulseOutput) -> io::Result<()>) -> Result<(), String> {
        if let Some(Err(error)) = self.output.as_mut().map(change) {
            self.output = None;
            note(&mut self.link, Err(error.to_string()));
        }
        let Link { name, detail, .. } = &self.link;
        if self.output.is_some() { Ok(()) } else { Err(format!("{name} is down: {detail}")) }
    }
}

impl Line {
    fn hold(
        spec: OutputSpec,
        open: impl Fn(&OutputSpec) -> io::Result<PulseOutput> + Send + 'static,
    ) -> io::Result<Arc<Self>> {
        let state = Mutex::new(State { link: link(&spec, false, "opening"), ..State::default() });
        let line = Arc::new(Self { spec, state, changed: Condvar::new() });
        let kept = Arc::clone(&line);
        thread::Builder::new().name("line".into()).spawn(move || kept.keep(open))?;
        Ok(line)
    }

    fn pulse(&self, output: &OutputSettings) -> Result<(), String> {
        let mut state = lock(&self.state);
        if state.until.is_some() {
            return Err(format!("{} is still high from an earlier pulse", self.spec));
        }
        let raised = state.drive(PulseOutput::raise);
        state.until = raised.is_ok().then(|| Instant::now() + output.width.to_duration());
        self.changed.notify_one();
        raised
    }

    fn keep(&self, open: impl Fn(&OutputSpec) -> io::Result<PulseOutput>) {
        // Without the priority, a pulse only ends less punctually.
        let _ = realtime::enter();
        let mut state = lock(&self.state);
        let mut retry = Instant::now();
        while !state.released {
            let now = Instant::now();
            if state.output.is_none() && now >= retry {
                drop(state);
                let opened = open(&self.spec).map_err(|error| error.to_string());
                state = lock(&self.state);
                let opened =
                    opened.map(|output| state.output = (!state.released).then_some(output));
                note(&mut state.link, opened.map(|()| "held as an output".into()));
                retry = now + RETRY;
            }
            // Lowering an idle line changes nothing, and shows whether it is still there.
            if state.until.is_none_or(|until| now >= until) {
                state.until = None;
                let _ = state.drive(PulseOutput::lower);
            }
            let rest = state.until.map_or(RETRY, |until| until.saturating_duration_since(now));
            state =
                self.changed.wait_timeout(state, rest).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    use std::time::Duration;

    use embedded_hal::digital::{ErrorType, OutputPin};
    use macrotick_timebase::Span;

    use super::*;

    struct Mock(Arc<AtomicBool>);

    impl ErrorType for Mock {
        type Error = Infallible;
    }

    impl OutputPin for Mock {
        fn set_low(&mut self) -> Result<(), Infallible> {
            self.0.store(false, SeqCst);
            Ok(())
        }

        fn set_high(&mut self) -> Result<(), Infallible> {
            self.0.store(true, SeqCst);
            Ok(())
        }
    }

    fn soon(condition: impl Fn() -> bool) -> bool {
        (0..500).any(|_| {
            thread::sleep(Duration::from_millis(10));
            condition()
        })
    }

    #[test]
    fn a_line_is_waited_for_then_pulses_and_is_left_low() {
        let (high, present) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
        let (level, exists) = (Arc::clone(&high), Arc::clone(&present));
        let open = move |_: &OutputSpec| match exists.load(SeqCst) {
            true => PulseOutput::new(Mock(Arc::clone(&level))),
            false => Err(io::ErrorKind::NotFound.into()),
        };
        let spec: OutputSpec = "mock".parse().unwrap();
        let lines = Lines(vec![Line::hold(spec.clone(), open).unwrap()]);
        let short = OutputSettings { spec, width: Span::from_millis(1), latency: Span::ZERO };
        assert!(lines.pulse(&short).unwrap_err().contains("is down"));

        present.store(true, SeqCst);
        assert!(soon(|| lines.pulse(&short).is_ok()));
        assert!(soon(|| !high.load(SeqCst)));

        lines.pulse(&OutputSettings { width: Span::from_secs(60), ..short.clone() }).unwrap();
        assert!(lines.pulse(&short).unwrap_err().contains("still high"));
        assert!(high.load(SeqCst));
        lines.release();
        assert!(!high.load(SeqCst));
    }
}

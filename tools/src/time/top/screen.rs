//! The terminal: keys in, frames out.

use std::io::{self, Write};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use crossterm::cursor::{Hide, MoveTo, Show};
use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use crossterm::style::{PrintStyledContent, Stylize};
use crossterm::terminal::{
    self, DisableLineWrap, EnableLineWrap, EnterAlternateScreen, LeaveAlternateScreen,
};
use crossterm::{execute, queue};
use macrotick_client::control::Control;

use super::frame::{Line, Tone, View};
use crate::cli::interrupt::{Interrupt, SIGINT, SIGQUIT, SIGTERM};

/// The longest that a signal or an answer goes unnoticed.
const GLANCE: Duration = Duration::from_millis(100);

pub fn show(control: Control, interval: Duration) -> Result<()> {
    // SIGHUP keeps its default, since there is then no terminal to restore.
    let interrupt = Interrupt::on(&[SIGINT, SIGQUIT, SIGTERM])?;
    // A frozen daemon takes seconds to time out, and the keys must work meanwhile.
    let (sender, answers) = mpsc::sync_channel(1);
    thread::Builder::new().spawn(move || {
        while sender.send(control.status()).is_ok() {
            thread::sleep(interval);
        }
    })?;

    let _screen = Screen::enter().context("cannot take over the terminal")?;
    let (mut view, mut shown) = (View::default(), Vec::new());
    while !interrupt.has_come() {
        let (width, height) =
            terminal::size().ok().filter(|&(w, h)| w > 0 && h > 0).unwrap_or((80, 24));
        let mut changed = shown.is_empty();
        for answer in answers.try_iter() {
            view.trouble = answer.as_ref().err().map(ToString::to_string);
            view.status = answer.ok().or(view.status);
            changed = true;
        }
        if changed {
            let frame = view.frame(width.into(), height.into());
            draw(&frame, &shown).context("cannot write to the terminal")?;
            shown = frame;
        }
        if event::poll(GLANCE).context("cannot read from the terminal")? {
            match event::read()? {
                Event::Key(key) if quits(key) => break,
                Event::Key(key) => view.scroll = scrolled(&view, key.code),
                _ => {}
            }
            shown.clear();
        }
    }
    Ok(())
}

fn quits(key: KeyEvent) -> bool {
    matches!(key.code, KeyCode::Char('q' | 'Q'))
        || key.code == KeyCode::Char('c') && key.modifiers.contains(KeyModifiers::CONTROL)
}

fn scrolled(view: &View, key: KeyCode) -> usize {
    match key {
        KeyCode::Up | KeyCode::Char('k') => view.scroll.saturating_sub(1),
        KeyCode::Down | KeyCode::Char('j') => view.scroll.saturating_add(1),
        KeyCode::PageUp => view.scroll.saturating_sub(view.page),
        KeyCode::PageDown | KeyCode::Char(' ') => view.scroll.saturating_add(view.page),
        KeyCode::Home | KeyCode::Char('g') => 0,
        KeyCode::End | KeyCode::Char('G') => usize::MAX,
        _ => view.scroll,
    }
}

/// Sends only the lines that differ, in one write, so that a slow link does not flicker.
fn draw(frame: &[Line], shown: &[Line]) -> io::Result<()> {
    let mut bytes = Vec::new();
    for (y, line) in (0..=u16::MAX).zip(frame) {
        if shown.get(usize::from(y)) == Some(line) {
            continue;
        }
        let text = line.1.as_str();
        let styled = match line.0 {
            Tone::Plain => text.stylize(),
            Tone::Bar => text.reverse(),
            Tone::Good => text.dark_green(),
            Tone::Doubtful => text.dark_yellow(),
            Tone::Bad => text.red(),
            Tone::Stale => text.dim(),
        };
        queue!(bytes, MoveTo(0, y), PrintStyledContent(styled))?;
    }
    let mut stdout = io::stdout();
    stdout.write_all(&bytes)?;
    stdout.flush()
}

/// Gives the terminal back as it was, when dropped.
struct Screen;

impl Screen {
    fn enter() -> io::Result<Self> {
        terminal::enable_raw_mode()?;
        let screen = Self;
        execute!(io::stdout(), EnterAlternateScreen, DisableLineWrap, Hide)?;
        Ok(screen)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // These fail only if the terminal has gone.
        let _ = execute!(io::stdout(), Show, EnableLineWrap, LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

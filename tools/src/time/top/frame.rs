//! Lays out one screenful as text.

use macrotick_client::status::Status;
use macrotick_timebase::State;

use super::tree::{self, Row};
use crate::cli::output::{or, wrap_to};
use crate::cli::precision;

/// What the columns to the right of the names take.
const FIGURES: usize = 47;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Bar,
    Good,
    Doubtful,
    Bad,
    Stale,
}

pub type Line = (Tone, String);

#[derive(Default)]
pub struct View {
    /// The latest answer.
    pub status: Option<Status>,
    /// Why the latest request got none.
    pub trouble: Option<String>,
    /// The rows of the tree that are above the screen.
    pub scroll: usize,
    /// The rows of the tree that the last frame had room for.
    pub page: usize,
}

impl View {
    /// Everything, in 80 columns.
    pub fn plain(&self) -> String {
        let lines = self.head(80, usize::MAX).into_iter().chain(self.tree(80));
        lines.map(|(_, text)| fit(&text, 80).trim_end().to_owned() + "\n").collect()
    }

    /// Exactly `height` lines of `width` characters. Brings `scroll` into range.
    pub fn frame(&mut self, width: usize, height: usize) -> Vec<Line> {
        let mut lines = self.head(width, (height / 4).max(2));
        let tree = self.tree(width);
        let total = tree.len();
        self.page = height.saturating_sub(lines.len() + 1);
        self.scroll = self.scroll.min(total.saturating_sub(self.page));
        let below = total.saturating_sub(self.scroll + self.page);
        lines.extend(tree.into_iter().skip(self.scroll).take(self.page));
        lines.resize(height.saturating_sub(1), (Tone::Plain, String::new()));
        let footer = match (self.scroll, below) {
            (0, 0) => "q quit".into(),
            (above, below) => format!(
                "q quit  ↑↓ PgUp PgDn scroll  {} of {total} hidden: {above} above, {below} below",
                above + below
            ),
        };
        lines.push((Tone::Bar, footer));
        lines.into_iter().take(height).map(|(tone, text)| (tone, fit(&text, width))).collect()
    }

    fn head(&self, width: usize, most_notes: usize) -> Vec<Line> {
        let mut lines = Vec::new();
        if let Some(trouble) = &self.trouble {
            let rest = if self.status.is_some() { " Its last answer is below." } else { "" };
            lines.extend(paragraph(Tone::Bad, "", &format!("Waiting: {trouble}.{rest}"), width));
        }
        let Some(status) = &self.status else { return lines };
        let mut body = summary(status);
        body.extend(notes(status, width, most_notes));
        let titles = ["NODE", "STATE", "LEVEL", "BOUND", "HEARD", "ID"];
        body.extend([(Tone::Plain, String::new()), (Tone::Bar, columns(titles, width))]);
        lines.extend(body.into_iter().map(|line| self.aged(line)));
        lines
    }

    fn tree(&self, width: usize) -> Vec<Line> {
        self.status.iter().flat_map(tree::rows).map(|node| self.aged(row(&node, width))).collect()
    }

    fn aged(&self, (tone, text): Line) -> Line {
        (if self.trouble.is_some() { Tone::Stale } else { tone }, text)
    }
}

fn summary(status: &Status) -> Vec<Line> {
    let Status { name, state, protocol, nodes, granularity_ns: g, .. } = status;
    let gps = or(status.accuracy_ns.map(|accuracy| format!(", GPS ±{accuracy}")), "");
    let within = or(status.error_ns.map(|error| format!(" ±{error}")), "");
    let place = match &status.root {
        Some(root) => {
            format!("{nodes} node{} under {}", if *nodes == 1 { "" } else { "s" }, short(root))
        }
        None => "no root".into(),
    };
    let (verdict, relation) = match (status.reasonable, status.precision_bound_ns) {
        (true, _) => (Tone::Plain, ", reasonable"),
        (false, Some(_)) => (Tone::Bad, ", not reasonable"),
        (false, None) => (Tone::Plain, ""),
    };
    let [measured, guaranteed] =
        [status.precision_ns, status.precision_bound_ns].map(|pi| or(pi, "not yet"));
    let mut lines = vec![
        (tone(*state), format!("{}: {state}{within}{gps}", short(name))),
        (Tone::Plain, format!("{protocol}, {place}, timeline {}", or(status.timeline, "none"))),
        (verdict, format!("Π {measured} measured, {guaranteed} guaranteed; g {g}{relation}")),
    ];
    lines.extend(precision::caveat_of(status).map(|caveat| (Tone::Plain, format!("  {caveat}"))));
    lines
}

/// Whatever needs attention, cut short so that the tree keeps its room.
fn notes(status: &Status, width: usize, most: usize) -> Vec<Line> {
    let mut lines = Vec::new();
    if status.state != State::Synchronised {
        lines.extend(paragraph(Tone::Plain, "", &status.reason, width));
    }
    let down = status.links.iter().filter(|link| !link.up);
    let down = down.map(|link| format!("{} is down: {}", link.name, link.detail));
    for warning in down.chain(status.warnings.iter().cloned()) {
        lines.extend(paragraph(Tone::Doubtful, "! ", &warning, width));
    }
    if lines.len() > most {
        let cut = lines.split_off(most - 1).len();
        lines.push((Tone::Doubtful, format!("! {cut} more lines; `macrotick status` has them")));
    }
    lines
}

fn paragraph(tone: Tone, lead: &str, text: &str, width: usize) -> Vec<Line> {
    wrap_to(width, lead, text).lines().map(|line| (tone, line.into())).collect()
}

fn row(Row { branch, node, own }: &Row, width: usize) -> Line {
    let cells = [
        &format!("{branch}{}", node.name),
        &node.state.to_string(),
        &or(node.level, "-"),
        &or(node.error_ns.map(|error| format!("±{error}")), "-"),
        &if *own { "(self)".into() } else { format!("{:.1} s", node.heard_ns.as_secs_f64()) },
        &node.id.chars().take(8).collect(),
    ];
    (tone(node.state), columns(cells.map(String::as_str), width))
}

fn columns([name, state, level, bound, heard, id]: [&str; 6], width: usize) -> String {
    let name = fit(name, width.saturating_sub(FIGURES).clamp(16, 76));
    format!("{name} {state:12} {level:>5} {bound:>9} {heard:>7}  {id}")
}

fn tone(state: State) -> Tone {
    match state {
        State::Synchronised => Tone::Good,
        State::Holdover | State::Alone => Tone::Doubtful,
        State::Strobe => Tone::Bad,
    }
}

fn short(name: &str) -> String {
    fit(name, 24).trim_end().into()
}

/// Pads or cuts to `width`. Text from other nodes must not be able to steer the terminal.
fn fit(text: &str, width: usize) -> String {
    let safe = text.chars().map(|c| if c.is_control() { '?' } else { c });
    if text.chars().count() > width {
        safe.take(width.saturating_sub(1)).chain(['…']).take(width).collect()
    } else {
        safe.chain(std::iter::repeat(' ')).take(width).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn cluster(nodes: usize, warnings: usize) -> View {
        let peer = |n| json!({"name": format!("n{n}"), "parent": "n0", "level": 1});
        let status = json!({
            "name": "n0", "state": "synchronised", "level": 0, "precision_ns": 420,
            "precision_bound_ns": 9_000, "warnings": vec!["Mind \u{1b}[2J this."; warnings],
            "peers": (1..nodes).map(peer).collect::<Vec<_>>(),
        });
        View { status: Some(serde_json::from_value(status).unwrap()), ..View::default() }
    }

    fn text(view: &mut View) -> String {
        view.frame(80, 24).into_iter().map(|(_, line)| line + "\n").collect()
    }

    #[test]
    fn says_how_many_nodes_are_hidden() {
        let few = text(&mut cluster(3, 0));
        assert!(few.contains("420 ns measured, 9") && !few.contains("hidden"), "{few}");
        assert!(few.contains("a constant offset is not seen"), "{few}");
        let mut view = cluster(30, 0);
        assert!(text(&mut view).contains("13 of 30 hidden: 0 above, 13 below"));
        view.scroll = usize::MAX;
        let end = text(&mut view);
        assert!(end.contains("└ n29") && end.contains("13 above, 0 below"), "{end}");
        assert_eq!(view.plain().matches("├").count(), 28);
    }

    #[test]
    fn warnings_leave_room_for_the_tree() {
        let screen = text(&mut cluster(3, 40));
        assert!(screen.contains("35 more lines") && screen.contains("└ n2"), "{screen}");
        assert!(!screen.contains('\u{1b}'));
    }

    #[test]
    fn fills_a_screen_of_any_size() {
        let mut view = View { trouble: Some("gone".into()), ..cluster(30, 3) };
        for (width, height) in [(0, 0), (1, 1), (20, 5), (80, 24), (300, 90)] {
            let lines = view.frame(width, height);
            assert_eq!(lines.len(), height);
            assert!(lines.iter().all(|(_, line)| line.chars().count() == width));
        }
    }
}

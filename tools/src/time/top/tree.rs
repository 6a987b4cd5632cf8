//! Arranges the nodes of a status under their parents.
//!
//! Parents are given by name, and each node reported at another moment. So a name can be shared
//! or unknown, and parents can form a loop. Every node still gets exactly one row.

use macrotick_client::status::{Peer, Status};

/// Deeper branches would push the names out of their column.
const DEEPEST: usize = 6;

pub struct Row {
    /// The lines that lead to the node.
    pub branch: String,
    pub node: Peer,
    /// Whether it is the node that was asked.
    pub own: bool,
}

pub fn rows(status: &Status) -> Vec<Row> {
    let own = own(status);
    let mut nodes: Vec<&Peer> = status.peers.iter().chain([&own]).collect();
    // The length comes first so that `pi2` precedes `pi10`.
    nodes.sort_by_key(|&n| (n.level.unwrap_or(u8::MAX), n.name.len(), &n.name, &n.id));
    let mut children = vec![Vec::new(); nodes.len()];
    let (mut tops, mut others) = (Vec::new(), Vec::new());
    for index in 0..nodes.len() {
        match parent(&nodes, index) {
            Some(parent) => {
                children[parent].push(index);
                others.push(index);
            }
            None => tops.push(index),
        }
    }

    let (mut rows, mut placed) = (Vec::new(), vec![false; nodes.len()]);
    for top in tops.into_iter().chain(others) {
        let mut stack = vec![(top, Vec::new())];
        while let Some((index, lasts)) = stack.pop() {
            if std::mem::replace(&mut placed[index], true) {
                continue;
            }
            let node = nodes[index];
            let branch = branch(&lasts, node.parent.is_some());
            rows.push(Row { branch, node: node.clone(), own: std::ptr::eq(node, &own) });
            let below = children[index].iter().rev().filter(|&&child| !placed[child]);
            stack.extend(below.enumerate().map(|(n, &c)| (c, [&lasts[..], &[n == 0]].concat())));
        }
    }
    rows
}

fn own(status: &Status) -> Peer {
    let mut node = Peer::default();
    node.name.clone_from(&status.name);
    node.id.clone_from(&status.id);
    node.parent.clone_from(&status.parent);
    (node.state, node.level, node.error_ns) = (status.state, status.level, status.error_ns);
    node
}

/// Among namesakes, one that is a level up is the likeliest.
fn parent(nodes: &[&Peer], child: usize) -> Option<usize> {
    let name = nodes[child].parent.as_ref()?;
    let above = nodes[child].level.and_then(|level| level.checked_sub(1));
    let named = (0..nodes.len()).filter(|&index| index != child && nodes[index].name == *name);
    named.min_by_key(|&index| nodes[index].level != above)
}

/// `lasts` says, for each step down from the top, whether it led to the last child.
fn branch(lasts: &[bool], has_parent: bool) -> String {
    let Some((&last, above)) = lasts.split_last() else {
        return if has_parent { "? ".into() } else { String::new() };
    };
    let trunk = above.iter().take(DEEPEST - 1).map(|&last| if last { "  " } else { "│ " });
    let twig = match (lasts.len() > DEEPEST, last) {
        (true, _) => "… ",
        (false, true) => "└ ",
        (false, false) => "├ ",
    };
    trunk.chain([twig]).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn draw(peers: &[(&str, u8, &str)]) -> Vec<String> {
        let peer =
            |(name, level, parent): &_| json!({"name": name, "level": level, "parent": parent});
        let peers: Vec<_> = peers.iter().map(peer).collect();
        let status = serde_json::from_value(json!({"name": "a", "level": 0, "peers": peers}));
        rows(&status.unwrap()).into_iter().map(|row| row.branch + &row.node.name).collect()
    }

    #[test]
    fn children_follow_their_parents() {
        let rows = draw(&[("n10", 1, "a"), ("c", 2, "n2"), ("n2", 1, "a")]);
        assert_eq!(rows, ["a", "├ n2", "│ └ c", "└ n10"]);
    }

    #[test]
    fn levels_tell_namesakes_apart() {
        assert_eq!(draw(&[("a", 1, "a"), ("b", 2, "a")]), ["a", "└ a", "  └ b"]);
    }

    #[test]
    fn loops_and_orphans_appear_once() {
        let rows = draw(&[("x", 1, "y"), ("y", 2, "x"), ("o", 3, "gone"), ("s", 4, "s")]);
        assert_eq!(rows, ["a", "? o", "? s", "? x", "└ y"]);
    }
}

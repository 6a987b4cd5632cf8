//! The crate keeps to its layers: read from its own source, without the tests.
#![cfg(test)]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::{Item, UseTree, Visibility};

/// A module may use those in its own layer and in earlier ones.
const LAYERS: [&[&str]; 9] = [
    &["config", "identity", "interface", "jitter", "overview", "packet", "sample", "wire"],
    &["transport", "exchange"],
    &["membership"],
    &["estimator", "trace"],
    &["reference"],
    &["timekeeping"],
    &["protocol"],
    &["service", "census", "granularity", "events", "fire"],
    &["describe", "node"],
];

/// The names that lead from the crate's root to a module or an item.
type Names = Vec<String>;
type Graph = BTreeMap<Names, BTreeSet<Names>>;

#[derive(Default)]
struct Module {
    /// Its code, without comments and tests.
    code: String,
    imports: Vec<Names>,
    reexports: Vec<Names>,
}

fn load(names: Names, modules: &mut BTreeMap<Names, Module>) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(names.join("/"));
    let files = [path.with_extension("rs"), path.join("mod.rs"), path.join("lib.rs")];
    let text = files.iter().find_map(|file| fs::read_to_string(file).ok()).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code = Vec::from_iter(code.filter(|line| !line.trim_start().starts_with("//"))).join("\n");
    let mut module = Module { code, ..Module::default() };
    for item in syn::parse_file(&text).unwrap().items {
        match item {
            Item::Mod(child) if child.attrs.iter().all(|attr| !attr.path().is_ident("cfg")) => {
                load([names.clone(), vec![child.ident.to_string()]].concat(), modules);
            }
            Item::Use(import) => {
                let private = matches!(import.vis, Visibility::Inherited);
                let list = if private { &mut module.imports } else { &mut module.reexports };
                flatten(&import.tree, names.clone(), list);
            }
            _ => {}
        }
    }
    modules.insert(names, module);
}

fn flatten(tree: &UseTree, mut names: Names, list: &mut Vec<Names>) {
    let (name, rest) = match tree {
        UseTree::Path(path) => (&path.ident, Some(&path.tree)),
        UseTree::Name(name) => (&name.ident, None),
        UseTree::Rename(rename) => (&rename.ident, None),
        UseTree::Group(group) => {
            return group.items.iter().for_each(|tree| flatten(tree, names.clone(), list));
        }
        UseTree::Glob(_) => panic!("a glob hides what {names:?} is used for"),
    };
    match name.to_string().as_str() {
        "crate" => names.clear(),
        "super" => drop(names.pop()),
        "self" => {}
        name => names.push(name.into()),
    }
    match rest {
        Some(rest) => flatten(rest, names, list),
        None => list.push(names),
    }
}

fn modules() -> BTreeMap<Names, Module> {
    let mut modules = BTreeMap::new();
    load(Vec::new(), &mut modules);
    modules
}

/// The module that defines an item of this crate.
fn home(modules: &BTreeMap<Names, Module>, item: &Names) -> Option<Names> {
    if modules.contains_key(item) {
        return Some(item.clone());
    }
    let (name, parent) = item.split_last()?;
    let reexport = |path: &&Names| path.last() == Some(name) && *path != item;
    let reexport = modules.get(parent)?.reexports.iter().find(reexport);
    reexport.map_or(Some(parent.to_vec()), |path| home(modules, path))
}

/// Which modules each one uses, with their paths cut to `depth` names.
fn uses(depth: usize) -> Graph {
    let (modules, mut graph) = (modules(), Graph::new());
    let cut = |names: &Names| names[..names.len().min(depth)].to_vec();
    for (user, module) in &modules {
        let used = module.imports.iter().filter_map(|item| home(&modules, item));
        let others = used.map(|used| cut(&used)).filter(|used| *used != cut(user));
        graph.entry(cut(user)).or_default().extend(others);
    }
    graph
}

#[test]
fn no_module_uses_a_later_layer() {
    let layer = |names: &Names| {
        let layer = LAYERS.iter().position(|layer| layer.contains(&names[0].as_str()));
        layer.unwrap_or_else(|| panic!("{names:?} is in no layer"))
    };
    let graph = uses(1);
    assert!(graph[&vec!["node".to_string()]].len() > 9, "{graph:?}");
    for (user, used) in
        graph.iter().flat_map(|(user, all)| all.iter().map(move |used| (user, used)))
    {
        assert!(layer(used) <= layer(user), "{user:?} uses {used:?}");
    }
}

#[test]
fn no_modules_or_files_use_each_other_in_a_circle() {
    for mut graph in [uses(1), uses(usize::MAX)] {
        let is_leaf =
            |graph: &Graph, user: &Names| graph[user].iter().all(|used| !graph.contains_key(used));
        while let Some(leaf) = graph.keys().find(|user| is_leaf(&graph, user)).cloned() {
            graph.remove(&leaf);
        }
        assert!(graph.is_empty(), "these are in a circle, or use one: {:?}", graph.keys());
    }
}

#[test]
fn only_the_protocols_and_the_settings_name_a_protocol() {
    for (names, module) in modules() {
        let names_one = module
            .code
            .match_indices("Protocol::")
            .any(|(at, _)| !module.code[..at].ends_with(char::is_alphanumeric));
        let may = names.first().is_some_and(|top| top == "protocol" || top == "config");
        assert!(may || !names_one, "{names:?} names a protocol");
    }
}

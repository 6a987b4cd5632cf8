//! Every command, flag and choice in a release's help is still accepted.

use macrotick_tests::Run;

use crate::release::Build::{self, Released, Today};
use crate::release::Release;

/// The lines under one heading of a help text.
fn section<'a>(help: &'a str, heading: &'a str) -> impl Iterator<Item = &'a str> {
    let lines = help.lines().skip_while(move |line| *line != heading).skip(1);
    lines.take_while(|line| line.is_empty() || line.starts_with(' '))
}

fn subcommands(help: &str) -> impl Iterator<Item = &str> {
    let names = section(help, "Commands:").filter_map(|line| line.get(2..)?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name))
}

/// Each flag as it is typed: with each of its choices, or with a placeholder if it takes a value.
fn usages(help: &str) -> Vec<String> {
    let mut options: Vec<(&str, String)> = Vec::new();
    for line in section(help, "Options:") {
        let text = line.trim_start();
        // Descriptions are indented further.
        if text.starts_with('-') && line.len() - text.len() <= 6 {
            options.push((text.split("  ").next().unwrap(), String::new()));
        }
        options.last_mut().unwrap().1 += &format!(" {text}");
    }
    let mut usages = Vec::new();
    for (head, description) in &options {
        let listed = description.split_once("[possible values: ").map(|(_, rest)| rest);
        let listed = listed.and_then(|rest| rest.split_once(']')).map(|(list, _)| list);
        let mut values = Vec::from_iter(listed.into_iter().flat_map(|list| list.split(", ")));
        values.push(if head.contains('<') { "1" } else { "" });
        for flag in head.split([',', ' ']).filter(|word| word.starts_with('-')) {
            match flag.split_once("[=") {
                Some((flag, _)) => usages.extend([flag.into(), format!("{flag}=1")]),
                None => usages.extend(values.iter().map(|value| format!("{flag} {value}"))),
            }
        }
    }
    usages
}

#[derive(Debug, PartialEq, PartialOrd)]
enum Verdict {
    Unknown,
    BadValue,
    Accepted,
}

/// The parser reaches `--help` only if it has accepted all before it, and then runs nothing.
fn verdict(build: Build, line: &str) -> Verdict {
    let output = build.command(line).arg("--help").output().unwrap();
    match String::from_utf8_lossy(&output.stderr) {
        _ if output.status.success() => Verdict::Accepted,
        error if error.contains("invalid value") => Verdict::BadValue,
        _ => Verdict::Unknown,
    }
}

#[test]
#[ignore = "builds the releases from git's history; .ci/run runs it"]
fn released_flags_are_accepted() {
    Release::FIRST.test_onward(|release| assert_flags_kept(Released(release)));
}

fn assert_flags_kept(old: Build) {
    let (mut commands, mut lines) = (vec![String::new(), " manual".into()], Vec::new());
    while let Some(command) = commands.pop() {
        let help = old.command(&command).arg("-h").run();
        commands.extend(subcommands(&help).map(|name| format!("{command} {name}")));
        lines.extend(usages(&help).iter().map(|usage| format!("{command} {usage}")));
        assert_eq!(verdict(Today, &format!("{command} --never-a-flag")), Verdict::Unknown);
    }
    for known in [" key retire --key-file 1", " measure --reference wire", " fire --sparse "] {
        assert!(lines.iter().any(|line| line == known), "`{known}` was not found in the help");
    }
    lines.retain(|line| {
        let released = verdict(old, line);
        assert_ne!(released, Verdict::Unknown, "`{line}` was misread from the help");
        verdict(Today, line) < released
    });
    assert!(lines.is_empty(), "no longer accepted: {lines:?}");
}

//! What reaches the file. Numbers stand in for records.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use macrotick_client::status::Status;
use tempfile::TempDir;

use super::file::LARGEST;
use super::tracer::QUEUE;
use super::writer::{Place, Writer};
use super::{Header, Tracer};
use crate::trouble::Trouble;

fn scratch() -> (TempDir, PathBuf) {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("trace");
    (dir, path)
}

fn start(path: &Path) -> Result<Tracer<usize>, String> {
    Tracer::start(path.into(), "a".parse().unwrap())
}

fn writer(path: &Path) -> (Writer, Trouble) {
    let trouble = Trouble::default();
    (Writer::new(path.into(), "a".parse().unwrap(), trouble.clone()).unwrap(), trouble)
}

fn record(writer: &mut Writer, index: u64) {
    writer.write((Place { run: 0, index }, Some(index)));
}

fn header() -> String {
    serde_json::to_string(&Header::new("a".parse().unwrap())).unwrap()
}

/// The file on one line, with `H` for each header and without quotes.
fn content(path: &Path) -> String {
    fs::read_to_string(path).unwrap().replace(&header(), "H").replace('"', "").replace('\n', " ")
}

#[test]
fn each_run_is_appended_under_a_header_of_its_own() {
    let (_dir, path) = scratch();
    let mut tracer = start(&path).unwrap();
    tracer.record(1);
    tracer.restart();
    tracer.record(2);
    tracer.close();
    start(&path).unwrap().close();
    assert_eq!(content(&path), "H {record:1} H {record:2} H ");
}

#[test]
fn a_torn_last_line_is_ended_first() {
    let (_dir, path) = scratch();
    fs::write(&path, header() + "\n{\"rec").unwrap();
    record(&mut writer(&path).0, 0);
    assert_eq!(content(&path), "H {rec H {record:0} ");
}

#[test]
fn any_other_file_is_refused_and_left_as_it_is() {
    let (dir, path) = scratch();
    for text in ["port = 1\n".into(), "{".into(), header().replace(":1,", ":12,")] {
        fs::write(&path, &text).unwrap();
        assert!(start(&path).err().unwrap().contains("no trace of version 1"));
        assert_eq!(fs::read_to_string(&path).unwrap(), text);
    }
    assert!(start(dir.path()).err().unwrap().contains("not a regular file"));
}

#[test]
fn two_daemons_cannot_share_a_trace() {
    let (_dir, path) = scratch();
    let _first = writer(&path);
    assert!(start(&path).err().unwrap().contains("another daemon"));
}

#[test]
fn an_unwritable_disk_is_a_warning_while_it_lasts_and_then_a_gap() {
    let (_dir, folder) = scratch();
    let path = folder.join("trace");
    let (mut writer, trouble) = writer(&path);
    (0..2).for_each(|index| record(&mut writer, index));
    assert!(trouble.get().unwrap().contains("No such file"));
    fs::create_dir(folder).unwrap();
    record(&mut writer, 2);
    assert_eq!((content(&path).as_str(), trouble.get()), ("H {gap:2} {record:2} ", None));
}

#[test]
fn a_trace_stops_at_its_limit_until_it_is_moved_away() {
    let (_dir, path) = scratch();
    fs::write(&path, header()).unwrap();
    let room = format!("\n{}\n{{\"record\":0}}\n{{\"gap\":1}}\n", header()).len() as u64;
    File::options().write(true).open(&path).unwrap().set_len(LARGEST - room).unwrap();
    let (mut writer, trouble) = writer(&path);
    record(&mut writer, 0);
    assert_eq!(trouble.get(), None);
    record(&mut writer, 1);
    // A gap would still fit, but must not end the warning.
    writer.write((Place { run: 0, index: 2 }, None::<u64>));
    assert!(trouble.get().unwrap().contains("limit of 256 MiB"));
    assert!(fs::metadata(&path).unwrap().len() <= LARGEST);
    fs::rename(&path, path.with_extension("old")).unwrap();
    record(&mut writer, 2);
    assert_eq!((content(&path).as_str(), trouble.get()), ("H {gap:2} {record:2} ", None));
}

#[test]
fn a_file_that_takes_the_place_of_the_trace_is_left_as_it_is() {
    let (_dir, path) = scratch();
    let (mut writer, trouble) = writer(&path);
    record(&mut writer, 0);
    fs::write(&path, "notes").unwrap();
    record(&mut writer, 1);
    assert!(trouble.get().unwrap().contains("no trace"));
    assert_eq!(content(&path), "notes");
}

#[test]
fn a_stalled_disk_delays_nothing_and_leaves_a_warning_and_a_gap() {
    let (_dir, path) = scratch();
    let ((writer, trouble), (resume, stalled)) = (writer(&path), mpsc::channel());
    let stall = move |orders: &_| {
        stalled.recv().unwrap();
        writer.work(orders);
    };
    let (mut tracer, mut status) = (Tracer::spawn(trouble, stall).unwrap(), Status::default());
    (0..QUEUE + 3).for_each(|index| tracer.record(index));
    tracer.describe(&mut status);
    assert!(status.warnings[0].contains("too slow"), "{:?}", status.warnings);
    resume.send(()).unwrap();
    tracer.close();
    assert!(content(&path).ends_with(&format!("{{record:{}}} {{gap:3}} ", QUEUE - 1)));
}

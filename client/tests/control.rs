//! The client's side of the control socket, against a server that misbehaves.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixListener;
use std::thread;

use macrotick_client::control::Control;

/// The error of a client whose request is answered with `reply` and a closed connection.
fn error_after(reply: Vec<u8>) -> String {
    let dir = tempfile::tempdir().expect("a directory");
    let listener = UnixListener::bind(dir.path().join("control")).expect("a socket");
    let server = thread::spawn(move || {
        let (stream, _) = listener.accept().expect("a client");
        BufReader::new(&stream).read_line(&mut String::new()).expect("a request");
        (&stream).write_all(&reply).expect("a client that reads");
    });
    let error = Control::new(dir.path()).event("x", None).expect_err("no sound reply");
    server.join().expect("a server that finished");
    error.to_string()
}

#[test]
fn an_endless_reply_is_told_from_a_torn_one() {
    let (endless, torn) = (error_after(vec![b'1'; 16 << 20]), error_after(b"{\"ok\":".into()));
    assert!(endless.contains("limit of 16 MiB"), "{endless}");
    assert!(torn.contains("closed the connection"), "{torn}");
}

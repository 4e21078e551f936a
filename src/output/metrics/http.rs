//! As much of HTTP/1.1 as a scrape needs, bounded in size, time and number of clients.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

/// Scrapers, health checks, and the idle connections that a browser opens ahead of need.
const WORKERS: usize = 8;
/// What common servers allow a request's head.
const MAX_HEAD: usize = 8192;
/// Half of Prometheus's default time-out, so that a scrape outlasts a client that says nothing.
const PATIENCE: Duration = Duration::from_secs(5);

pub struct Response {
    pub status: &'static str,
    pub body: String,
}

/// Answers GET and HEAD with `page` of the path, until the process ends.
pub fn serve(
    listener: &TcpListener,
    page: impl Fn(&str) -> Response + Send + Sync + 'static,
) -> io::Result<()> {
    let page = Arc::new(page);
    for _ in 0..WORKERS {
        let (listener, page) = (listener.try_clone()?, Arc::clone(&page));
        thread::Builder::new().name("metrics".into()).spawn(move || {
            for stream in listener.incoming() {
                match stream {
                    Ok(stream) => drop(answer(stream, &*page)),
                    // Out of descriptors, most likely; trying again at once would spin.
                    Err(_) => thread::sleep(Duration::from_millis(100)),
                }
            }
        })?;
    }
    Ok(())
}

fn answer(mut stream: TcpStream, page: &dyn Fn(&str) -> Response) -> io::Result<()> {
    let (deadline, mut head, mut part) = (Instant::now() + PATIENCE, Vec::new(), [0; 1024]);
    let is_whole =
        |head: &[u8]| head.split_inclusive(|&b| b == b'\n').any(|line| matches!(line, b"\r\n" | b"\n"));
    while !is_whole(&head) && head.len() < MAX_HEAD {
        // A time-out of zero is an error, which is what the deadline calls for.
        stream.set_read_timeout(Some(deadline.saturating_duration_since(Instant::now())))?;
        match stream.read(&mut part)? {
            0 => break,
            length => head.extend_from_slice(&part[..length]),
        }
    }
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.write_all(respond(&head, page).as_bytes())
}

fn respond(head: &[u8], page: &dyn Fn(&str) -> Response) -> String {
    let head = String::from_utf8_lossy(head);
    let words: Vec<_> = head.lines().next().unwrap_or_default().split(' ').collect();
    let refusal = |status| Response { status, body: String::new() };
    let Response { status, body } = match words[..] {
        ["GET" | "HEAD", target, _] => page(target.split('?').next().unwrap_or_default()),
        [_, _, _] => refusal("405 Method Not Allowed"),
        _ => refusal("400 Bad Request"),
    };
    format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\n\
         Allow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
        body.len(),
        if words[0] == "HEAD" { "" } else { &body }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_request_gets_its_status() {
        let reply = |head: &[u8]| respond(head, &|path| Response { status: "200 OK", body: path.to_owned() });
        assert!(reply(b"GET /a?b HTTP/1.1\r\n\r\n").ends_with("Connection: close\r\n\r\n/a"));
        let head = reply(b"HEAD /a HTTP/1.0\n\n");
        assert!(head.contains("Content-Length: 2\r\n") && head.ends_with("\r\n\r\n"));
        assert!(reply(b"POST /a HTTP/1.1\r\n\r\n").starts_with("HTTP/1.1 405"));
        assert!([&b""[..], b"\x16\x03\xff"].iter().all(|head| reply(head).starts_with("HTTP/1.1 400")));
    }
}

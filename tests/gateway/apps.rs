//! Apps that say exactly what a test tells them to.

use std::io::{self, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::mpsc::{Receiver, channel};

use crate::support::http::{connect, read_framed_body, read_head};
use crate::support::{PATIENCE, upstream};

pub const FINE: &str = "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nfine";

/// One end of a connection.
pub struct Peer(pub BufReader<TcpStream>);

impl Peer {
    /// A client of the server on this port, which has sent this much.
    pub fn client(port: u16, text: &str) -> Self {
        let mut peer = Self(BufReader::new(connect(port).unwrap()));
        peer.say(text);
        peer
    }

    pub fn say(&mut self, text: &str) {
        self.0.get_mut().write_all(text.as_bytes()).unwrap();
    }

    pub fn head(&mut self) -> (String, Vec<(String, String)>) {
        read_head(&mut self.0).unwrap()
    }

    /// Reads a whole request or response, and returns its first line.
    pub fn message(&mut self) -> String {
        let (line, headers) = self.head();
        read_framed_body(&mut self.0, &headers, &mut io::sink()).unwrap();
        line
    }

    #[track_caller]
    pub fn hear(&mut self, text: &str) {
        let mut heard = Vec::new();
        while !heard.ends_with(text.as_bytes()) {
            heard.push(0);
            self.0.read_exact(heard.last_chunk_mut::<1>().unwrap()).unwrap();
        }
    }

    /// What comes until the other end hangs up, which it must.
    #[track_caller]
    pub fn rest(&mut self) -> String {
        let mut rest = Vec::new();
        if let Err(error) = self.0.read_to_end(&mut rest) {
            assert_eq!(error.kind(), io::ErrorKind::ConnectionReset);
        }
        String::from_utf8_lossy(&rest).into_owned()
    }
}

/// An app whose connections the test itself serves.
pub struct Puppet {
    pub port: u16,
    connections: Receiver<TcpStream>,
}

impl Puppet {
    pub fn new() -> Self {
        let (sender, connections) = channel();
        Self { port: upstream::listen(move |link| _ = sender.send(link)), connections }
    }

    #[track_caller]
    pub fn accept(&self) -> Peer {
        let link = self.connections.recv_timeout(PATIENCE).unwrap();
        link.set_read_timeout(Some(PATIENCE)).unwrap();
        Peer(BufReader::new(link))
    }

    pub fn is_left_alone(&self) -> bool {
        self.connections.try_recv().is_err()
    }
}

/// Answers one request on each connection with what `answer` makes of its target, and hangs up.
pub fn canned(answer: impl Fn(&str) -> String + Send + Sync + 'static) -> u16 {
    upstream::listen(move |link| {
        let mut peer = Peer(BufReader::new(link));
        let line = peer.message();
        peer.say(&answer(line.split(' ').nth(1).unwrap()));
    })
}

pub fn echo() -> u16 {
    upstream::echo("/nonexistent".into())
}

/// The head of a request. Each of `headers` ends its own line.
pub fn head(method: &str, target: &str, headers: &str) -> String {
    format!("{method} {target} HTTP/1.1\r\nHost: site\r\n{headers}\r\n")
}

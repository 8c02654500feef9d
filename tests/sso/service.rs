//! A stand-in for an outside service, which says what it is told to and notes what it is asked.

use std::io::{BufReader, Read, Write};
use std::sync::{Arc, Mutex};

use crate::support::certificates::Authority;
use crate::support::http::read_head;
use crate::support::upstream::listen;

#[derive(Default)]
struct State {
    /// Sent in turn, and the last for ever. An empty one is silence.
    replies: Vec<String>,
    requests: Vec<String>,
}

pub struct Service {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Service {
    pub fn start() -> Self {
        let state = Arc::<Mutex<State>>::default();
        let shared = Arc::clone(&state);
        let port = listen(move |link| serve(link, &shared));
        Self { url: format!("http://127.0.0.1:{port}"), state }
    }

    pub fn with_tls(authority: &Authority) -> Self {
        use rustls::pki_types::pem::PemObject;
        let issued = authority.localhost();
        let config = rustls::ServerConfig::builder_with_provider(doorward::trust::cryptography())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(
                vec![PemObject::from_pem_slice(issued.certificate.as_bytes()).unwrap()],
                PemObject::from_pem_slice(issued.key.as_bytes()).unwrap(),
            );
        let (config, state) = (Arc::new(config.unwrap()), Arc::<Mutex<State>>::default());
        let shared = Arc::clone(&state);
        let port = listen(move |link| {
            let tls = rustls::ServerConnection::new(Arc::clone(&config)).unwrap();
            serve(rustls::StreamOwned::new(tls, link), &shared);
        });
        Self { url: format!("https://127.0.0.1:{port}"), state }
    }

    pub fn will_say(&self, replies: &[&str]) {
        let replies = replies.iter().map(|reply| reply.to_string()).collect();
        *self.state.lock().unwrap() = State { replies, requests: Vec::new() };
    }

    /// Those since `will_say`: each its first line, then its headers with lower-case names.
    pub fn requests(&self) -> Vec<String> {
        self.state.lock().unwrap().requests.clone()
    }
}

fn serve(link: impl Read + Write, state: &Mutex<State>) {
    let mut link = BufReader::new(link);
    let Ok((line, headers)) = read_head(&mut link) else { return };
    let headers = headers.iter().map(|(name, value)| format!("\n{}: {value}", name.to_lowercase()));
    let reply = {
        let State { replies, requests } = &mut *state.lock().unwrap();
        requests.push(line + &headers.collect::<String>());
        replies[requests.len().min(replies.len()) - 1].clone()
    };
    if reply.is_empty() {
        let _ = link.read_to_end(&mut Vec::new());
    }
    let _ = link.get_mut().write_all(reply.as_bytes());
}

pub fn reply(status: u16, headers: &[&str], body: &str) -> String {
    let headers: String = headers.iter().map(|line| format!("{line}\r\n")).collect();
    format!(
        "HTTP/1.1 {status} So\r\nConnection: close\r\nContent-Length: {}\r\n{headers}\r\n{body}",
        body.len()
    )
}

/// Answers that are no answer: an error, not HTTP, cut short, and too large.
pub fn faults() -> [String; 4] {
    [
        reply(500, &[], "stack trace"),
        "stack trace\r\n\r\n".into(),
        "HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nstack trace".into(),
        reply(200, &[], &" ".repeat(2 << 20)),
    ]
}

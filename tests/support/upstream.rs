//! Small apps for doorward to stand in front of.

use std::io::{BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::Arc;

use super::http::{read_framed_body, read_head};

/// Listens on a loopback port, and hands each connection to `serve` on a thread of its own.
pub fn listen(serve: impl Fn(TcpStream) + Send + Sync + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (port, serve) = (listener.local_addr().unwrap().port(), Arc::new(serve));
    std::thread::spawn(move || {
        for link in listener.incoming().flatten() {
            let serve = Arc::clone(&serve);
            std::thread::spawn(move || serve(link));
        }
    });
    port
}

/// Serves the files in `folder` as JSON, and echoes any other request. A path that ends in
/// `/status/NNN` gets that status, and one that ends in `/cookies` gets two cookies.
pub fn echo(folder: PathBuf) -> u16 {
    listen(move |link| {
        let mut link = BufReader::new(link);
        while let Ok((line, headers)) = read_head(&mut link) {
            let [method, target, _] = line.split(' ').collect::<Vec<_>>()[..] else { return };
            let path = target.split('?').next().unwrap();
            let listed: String = headers
                .iter()
                .map(|(name, value)| format!("{}: {value}\n", name.to_lowercase()))
                .collect();
            let mut echoed = format!("{method} {target} \n{listed}\n").into_bytes();
            if read_framed_body(&mut link, &headers, &mut echoed).is_err() {
                return;
            }
            let stored = std::fs::read(folder.join(path.trim_start_matches('/')));
            let (kind, body) =
                stored.map_or(("text/plain", echoed), |json| ("application/json", json));
            let (status, extra) = match path.rsplit_once("/status/") {
                Some((_, status)) => (status, "Location: /elsewhere\r\n"),
                None if path.ends_with("/cookies") => {
                    ("200", "Set-Cookie: first=1; Path=/\r\nSet-Cookie: second=2; Path=/\r\n")
                }
                None => ("200", ""),
            };
            let head = format!(
                "HTTP/1.1 {status} Fine\r\nContent-Type: {kind}\r\nContent-Length: {}\r\n{extra}\r\n",
                body.len()
            );
            let _ = link
                .get_mut()
                .write_all(&[head.as_bytes(), if method == "HEAD" { &[] } else { &body }].concat());
        }
    })
}

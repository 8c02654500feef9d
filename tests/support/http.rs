//! An HTTP/1.1 client that sends exactly what it is given.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use base64::Engine;

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    pub target: String,
    pub headers: Vec<(String, String)>,
    pub body: Option<Vec<u8>>,
}

impl Request {
    /// It accepts HTML, unless it is given an `Accept` header.
    pub fn new(method: &str, target: &str) -> Self {
        Self { method: method.into(), target: target.into(), headers: Vec::new(), body: None }
    }

    pub fn get(target: &str) -> Self {
        Self::new("GET", target)
    }

    pub fn login(name: &str, password: &str) -> Self {
        Self::new("POST", "/login").form(&format!("username={name}&password={password}"))
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// `name:password`.
    pub fn basic(self, credentials: &str) -> Self {
        self.header(
            "Authorization",
            &format!("Basic {}", base64::engine::general_purpose::STANDARD.encode(credentials)),
        )
    }

    pub fn body(self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: Some(body.into()), ..self.header("Content-Type", content_type) }
    }

    pub fn form(self, fields: &str) -> Self {
        self.body("application/x-www-form-urlencoded", escape_non_ascii(fields))
    }

    pub fn json(self, text: &str) -> Self {
        self.body("application/json", text)
    }

    pub fn send(&self, port: u16) -> Reply {
        self.try_send(port)
            .unwrap_or_else(|error| panic!("{} {}: {error}", self.method, self.target))
    }

    pub fn try_send(&self, port: u16) -> io::Result<Reply> {
        self.send_over(&mut BufReader::new(connect(port)?), &format!("127.0.0.1:{port}"))
    }

    /// Sends it over a connection that may be used again.
    pub fn send_over(
        &self,
        link: &mut BufReader<impl Read + Write>,
        host: &str,
    ) -> io::Result<Reply> {
        let length = self.body.as_ref().map(|body| body.len().to_string());
        let defaults = [
            ("Host", Some(host)),
            ("Accept", Some("text/html,*/*;q=0.8")),
            ("Content-Length", length.as_deref()),
        ];
        let mut head = format!("{} {} HTTP/1.1\r\n", self.method, escape_non_ascii(&self.target));
        for (name, value) in defaults {
            if let (Some(value), None) = (value, find(&self.headers, name).next()) {
                head += &format!("{name}: {value}\r\n");
            }
        }
        head.extend(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        // A server may refuse a body before it has all been sent.
        let sent = link.get_mut().write_all(
            &[head.as_bytes(), b"\r\n", self.body.as_deref().unwrap_or_default()].concat(),
        );
        Reply::read(link, self.method == "HEAD").map_err(|error| sent.err().unwrap_or(error))
    }
}

pub fn connect(port: u16) -> io::Result<TcpStream> {
    let link = TcpStream::connect(("127.0.0.1", port))?;
    link.set_read_timeout(Some(super::PATIENCE))?;
    Ok(link)
}

fn escape_non_ascii(text: &str) -> String {
    const ESCAPED: &percent_encoding::AsciiSet = &percent_encoding::CONTROLS.add(b' ');
    percent_encoding::utf8_percent_encode(text, ESCAPED).to_string()
}

fn find<'a>(headers: &'a [(String, String)], name: &str) -> impl Iterator<Item = &'a str> {
    headers
        .iter()
        .filter(move |(key, _)| key.eq_ignore_ascii_case(name))
        .map(|(_, value)| value.as_str())
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn read(link: &mut impl BufRead, head_only: bool) -> io::Result<Self> {
        let (line, headers) = read_head(link)?;
        let status = line
            .split(' ')
            .nth(1)
            .and_then(|status| status.parse().ok())
            .ok_or(io::ErrorKind::InvalidData)?;
        let mut body = Vec::new();
        if !head_only
            && !matches!(status, 100..200 | 204 | 304)
            && !read_framed_body(link, &headers, &mut body)?
        {
            link.read_to_end(&mut body)?;
        }
        Ok(Self { status, headers, body })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, name).next()
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        find(&self.headers, name).collect()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body)
            .unwrap_or_else(|error| panic!("{error}: {}", self.text()))
    }
}

/// The first line of a request or a response, and its headers.
pub fn read_head(link: &mut impl BufRead) -> io::Result<(String, Vec<(String, String)>)> {
    let first = read_line(link)?;
    let mut headers = Vec::new();
    while let Some((name, value)) = read_line(link)?.split_once(':') {
        headers.push((name.to_owned(), value.trim().to_owned()));
    }
    Ok((first, headers))
}

fn read_line(link: &mut impl BufRead) -> io::Result<String> {
    let mut line = Vec::new();
    link.read_until(b'\n', &mut line)?;
    let whole = line.strip_suffix(b"\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok(String::from_utf8_lossy(whole).into_owned())
}

/// Reads a body that has a length or is chunked. False if it is neither; an error if it is cut short.
pub fn read_framed_body(
    link: &mut impl BufRead,
    headers: &[(String, String)],
    body: &mut impl Write,
) -> io::Result<bool> {
    fn copy(link: &mut impl Read, length: u64, body: &mut impl Write) -> io::Result<()> {
        if io::copy(&mut link.take(length), body)? == length {
            Ok(())
        } else {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
    }
    if find(headers, "Transfer-Encoding").next().is_some() {
        loop {
            let length = u64::from_str_radix(&read_line(link)?, 16).map_err(io::Error::other)?;
            copy(link, length, body)?;
            read_line(link)?;
            if length == 0 {
                return Ok(true);
            }
        }
    }
    match find(headers, "Content-Length").next() {
        Some(length) => copy(link, length.parse().map_err(io::Error::other)?, body).map(|()| true),
        None => Ok(false),
    }
}

/// A browser's cookies: each value, and whether it outlives the browser.
#[derive(Clone, Debug, Default)]
pub struct Jar(pub BTreeMap<String, (String, bool)>);

impl Jar {
    /// Sends a request with these cookies, and keeps those that come back.
    pub fn send(&mut self, request: Request, port: u16) -> Reply {
        let reply = self.add_to(request).send(port);
        self.keep(&reply);
        reply
    }

    pub fn add_to(&self, mut request: Request) -> Request {
        let given =
            request.headers.extract_if(.., |(name, _)| name == "Cookie").map(|(_, value)| value);
        let cookies: Vec<String> = given
            .chain(self.0.iter().map(|(name, (value, _))| format!("{name}={value}")))
            .collect();
        if cookies.is_empty() { request } else { request.header("Cookie", &cookies.join("; ")) }
    }

    pub fn keep(&mut self, reply: &Reply) {
        for cookie in
            reply.all("Set-Cookie").into_iter().map(|text| cookie::Cookie::parse(text).unwrap())
        {
            match cookie.max_age() {
                Some(age) if age.is_zero() => self.0.remove(cookie.name()),
                age => self.0.insert(cookie.name().into(), (cookie.value().into(), age.is_some())),
            };
        }
    }
}

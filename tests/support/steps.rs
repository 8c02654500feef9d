//! The step language of `tests/cases/README.md`.

use std::time::{Duration, Instant};

use super::process::Signal;
use super::{PATIENCE, Reply, Request, Scenario};

impl Scenario {
    /// Runs steps, one to a line.
    #[track_caller]
    pub fn run(&mut self, steps: &str) {
        for line in
            steps.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'))
        {
            let words = split_words(line);
            let words: Vec<&str> = words.iter().map(String::as_str).collect();
            let deadline = Instant::now() + if words[0] == "~" { PATIENCE } else { Duration::ZERO };
            while let Err(mismatch) = self.step(words.strip_prefix(&["~"]).unwrap_or(&words)) {
                assert!(Instant::now() < deadline, "{line}\n  {mismatch}");
                std::thread::sleep(Duration::from_millis(250));
            }
        }
    }

    fn step(&mut self, words: &[&str]) -> Result<(), String> {
        if let ["!", action @ ..] = words {
            self.act(action);
            return Ok(());
        }
        let (asked, expected) =
            words.split_at(words.iter().position(|word| *word == "=>").expect("a step has `=>`"));
        let reply = match asked {
            ["$", arguments @ ..] => {
                let output = self.command(arguments);
                Reply {
                    status: output.code as u16,
                    headers: Vec::new(),
                    body: output.text().into_bytes(),
                }
            }
            [client, method, target, options @ ..] => {
                let request =
                    options.iter().fold(Request::new(method, target), |request, option| {
                        self.with_option(request, option)
                    });
                self.send(client, request)
            }
            _ => panic!("not a step: {words:?}"),
        };
        let statuses = if expected[1] == "pass" { "200|301|308|404|405" } else { expected[1] };
        let status_holds = statuses.split('|').any(|status| status == reply.status.to_string());
        let failed = if status_holds {
            expected[2..].iter().find(|check| !self.holds(check, &reply))
        } else {
            Some(&statuses)
        };
        match failed {
            Some(check) => Err(format!(
                "wanted {check}, got {} {:?}\n{:.1500}",
                reply.status,
                reply.headers,
                reply.text()
            )),
            None => Ok(()),
        }
    }

    fn own_origin(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    fn with_option(&self, request: Request, option: &str) -> Request {
        match option.split_once('=').unwrap() {
            ("basic", credentials) => request.basic(credentials),
            ("form", fields) => request.form(fields),
            ("json", text) => request.json(text),
            ("header", line) => {
                let (name, value) = line.split_once(": ").unwrap();
                request.header(name, &value.replace("$SELF", &self.own_origin()))
            }
            _ => panic!("unknown option {option}"),
        }
    }

    fn holds(&self, check: &str, reply: &Reply) -> bool {
        match check.split_once('=').unwrap() {
            ("has", text) => reply.text().contains(text),
            ("lacks", text) => !reply.text().contains(text),
            ("json", text) => {
                serde_json::from_str::<serde_json::Value>(text).unwrap() == reply.json()
            }
            ("to", wanted) => reply.header("Location").is_some_and(|location| {
                let resolve = |url| url::Url::parse(&self.own_origin()).unwrap().join(url).unwrap();
                let (found, wanted) = (resolve(location), resolve(wanted));
                let has_pair = |pair| found.query_pairs().any(|found| found == pair);
                (found.origin(), found.path()) == (wanted.origin(), wanted.path())
                    && wanted.query_pairs().all(has_pair)
            }),
            (kind @ ("header" | "no-header"), line) => {
                let (name, part) = line.split_once(": ").unwrap_or((line, ""));
                reply
                    .all(name)
                    .iter()
                    .any(|value| value.to_lowercase().contains(&part.to_lowercase()))
                    == (kind == "header")
            }
            _ => panic!("unknown check {check}"),
        }
    }

    fn act(&mut self, action: &[&str]) {
        match *action {
            ["forget", client] => self
                .jars
                .get_mut(client)
                .unwrap()
                .0
                .retain(|_, (_, outlives_browser)| *outlives_browser),
            ["copy", from, to] => _ = self.jars.insert(to.into(), self.jars[from].clone()),
            ["write", file, source] => self.write(file, self.read(source)),
            ["save", file, source] => self.save(file, self.read(source)),
            ["link", name, target] => {
                std::os::unix::fs::symlink(target, self.path("linking.tmp")).unwrap();
                std::fs::rename(self.path("linking.tmp"), self.path(name)).unwrap();
            }
            ["remove", file] => std::fs::remove_file(self.path(file)).unwrap(),
            ["recode", file, encoding] => {
                let text = format!("\u{feff}{}", self.read(file).replace('\n', "\r\n"));
                match encoding {
                    "utf-8-sig" => self.write(file, text),
                    "utf-16" => self.write(
                        file,
                        text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
                    ),
                    _ => panic!("unknown encoding {encoding}"),
                }
            }
            ["sql", statement] => self.sql(statement),
            ["sleep", seconds] => {
                std::thread::sleep(Duration::from_secs_f64(seconds.parse().unwrap()))
            }
            ["log", text] => self.await_log(text),
            [how @ ("restart" | "kill")] => {
                self.stop(if how == "kill" { Signal::KILL } else { Signal::TERM });
                self.server();
            }
            ["imported"] => {
                let output = self.command(&["import", "spring.xml", "--directory", "site"]);
                assert_eq!(output.code, 0, "{}", output.stderr);
                self.write("doorward.toml", output.stdout);
            }
            _ => panic!("unknown action {action:?}"),
        }
    }
}

/// Splits at spaces, except between quotes.
fn split_words(line: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for letter in line.chars() {
        match (letter, quote) {
            (' ', None) => words.push(String::new()),
            ('"' | '\'', None) => quote = Some(letter),
            _ if quote == Some(letter) => quote = None,
            _ => words.last_mut().unwrap().push(letter),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

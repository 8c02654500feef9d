//! Real Chromium, driven through WebDriver.

use std::process::Command;

use serde_json::{Value, json};

use super::{Daemon, Request, eventually, free_port};

pub struct Browser {
    session: String,
    port: u16,
    _driver: Daemon,
    _profile: tempfile::TempDir,
}

impl Browser {
    /// Scripts are off in its pages, since every built-in page must work without them.
    pub fn start() -> Self {
        let (port, profile) = (free_port(), tempfile::tempdir().unwrap());
        let driver = Daemon::start(
            Command::new("chromedriver").arg(format!("--port={port}")),
            port,
            &profile.path().join("driver.log"),
        );
        let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --disable-dev-shm-usage";
        let mut arguments: Vec<String> = quiet.split(' ').map(str::to_owned).collect();
        arguments.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".into());
        arguments.push(format!("--user-data-dir={}", profile.path().join("profile").display()));
        arguments.extend(rustix::process::geteuid().is_root().then(|| "--no-sandbox".into()));
        let options = json!({ "args": arguments, "prefs": { "profile.managed_default_content_settings.javascript": 2 } });
        let capabilities = json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "ALL" }, "timeouts": { "implicit": 20_000 } });
        let started = call(
            port,
            "POST",
            "/session",
            &json!({ "capabilities": { "alwaysMatch": capabilities } }),
        )
        .unwrap();
        Self {
            session: started["sessionId"].as_str().unwrap().into(),
            port,
            _driver: driver,
            _profile: profile,
        }
    }

    fn try_command(&self, method: &str, path: &str, body: Value) -> Result<Value, String> {
        call(self.port, method, &format!("/session/{}{path}", self.session), &body)
    }

    fn post(&self, path: &str, body: Value) -> Value {
        self.try_command("POST", path, body).unwrap()
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    pub fn url(&self) -> String {
        self.try_command("GET", "/url", Value::Null).unwrap().as_str().unwrap().into()
    }

    fn element(&self, using: &str, value: &str) -> String {
        let found = self.post("/element", json!({ "using": using, "value": value }));
        format!(
            "/element/{}",
            found.as_object().unwrap().values().next().unwrap().as_str().unwrap()
        )
    }

    /// Types into the field that has this label. `\n` presses Enter.
    pub fn fill(&self, label: &str, text: &str) {
        let field = self
            .element("xpath", &format!("//input[@id=//label[normalize-space()='{label}']/@for]"));
        self.post(&format!("{field}/value"), json!({ "text": text.replace('\n', "\u{e007}") }));
    }

    /// Clicks the last link, button or label with this text.
    pub fn click(&self, text: &str) {
        let control = self.element("xpath", &format!("(//*[self::a or self::button or self::label][normalize-space()=\"{text}\"])[last()]"));
        self.post(&format!("{control}/click"), json!({}));
    }

    fn evaluate(&self, expression: &str) -> Result<Value, String> {
        self.try_command(
            "POST",
            "/execute/sync",
            json!({ "script": format!("return {expression}"), "args": [] }),
        )
    }

    pub fn text(&self) -> String {
        self.evaluate("document.body.innerText")
            .unwrap_or_default()
            .as_str()
            .unwrap_or_default()
            .into()
    }

    #[track_caller]
    pub fn shows(&self, text: &str) {
        eventually(&format!("the page shows {text:?}"), || self.text().contains(text));
    }

    /// Checks that the page fits a phone and breaks no security policy. Where the variable
    /// `DOORWARD_SCREENSHOTS` names a folder, pictures of it go there.
    pub fn inspect(&self, name: &str) {
        let devtools = |command: &str, parameters: Value| {
            self.post("/goog/cdp/execute", json!({ "cmd": command, "params": parameters }))
        };
        for (width, height, scheme) in [(360, 700, "dark"), (1100, 640, "light")] {
            devtools(
                "Emulation.setDeviceMetricsOverride",
                json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false }),
            );
            devtools(
                "Emulation.setEmulatedMedia",
                json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
            );
            let widest =
                self.evaluate("document.documentElement.scrollWidth").unwrap().as_u64().unwrap();
            assert!(widest <= width, "{name} is {widest} pixels wide on a screen of {width}");
            if let Some(folder) = std::env::var_os("DOORWARD_SCREENSHOTS") {
                let picture =
                    devtools("Page.captureScreenshot", json!({ "captureBeyondViewport": true }));
                let bytes = base64::Engine::decode(
                    &base64::engine::general_purpose::STANDARD,
                    picture["data"].as_str().unwrap(),
                )
                .unwrap();
                std::fs::write(
                    std::path::Path::new(&folder).join(format!("{name}-{scheme}.png")),
                    bytes,
                )
                .unwrap();
            }
        }
        let console = self.post("/se/log", json!({ "type": "browser" })).to_string();
        assert!(!console.contains("Content Security Policy"), "{console}");
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.try_command("DELETE", "", Value::Null);
    }
}

fn call(port: u16, method: &str, path: &str, body: &Value) -> Result<Value, String> {
    let request = Request::new(method, path);
    let reply = if body.is_null() { request } else { request.json(&body.to_string()) }
        .try_send(port)
        .map_err(|error| error.to_string())?;
    if reply.status == 200 { Ok(reply.json()["value"].take()) } else { Err(reply.text()) }
}

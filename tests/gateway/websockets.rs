//! WebSockets are tunnelled for as long as their user may have them.

use std::net::TcpStream;
use std::time::Duration;

use tungstenite::client::IntoClientRequest;
use tungstenite::protocol::frame::coding::CloseCode;
use tungstenite::{Message, WebSocket};

use super::apps::{self, Peer, Puppet, head};
use super::{edit_config, gateway};
use crate::support::http::connect;
use crate::support::{Request, Scenario, upstream};

const UPGRADE: &str = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: a2V5\r\n";

/// Greets, and then echoes.
pub fn app() -> u16 {
    upstream::listen(|link| {
        let Ok(mut socket) = tungstenite::accept(link) else { return };
        let _ = socket.send("hello".into());
        while let Ok(message) = socket.read() {
            if message.is_text() || message.is_binary() {
                let _ = socket.send(message);
            }
        }
    })
}

fn open(scenario: &Scenario, path: &str, credentials: Request) -> WebSocket<TcpStream> {
    let mut request =
        format!("ws://127.0.0.1:{}{path}", scenario.port).into_client_request().unwrap();
    for (name, value) in credentials.headers {
        let name: tungstenite::http::HeaderName = name.parse().unwrap();
        request.headers_mut().insert(name, value.parse().unwrap());
    }
    let (mut socket, _) = tungstenite::client(request, connect(scenario.port).unwrap()).unwrap();
    assert_eq!(socket.read().unwrap(), "hello".into());
    socket
}

fn signed_in(scenario: &mut Scenario, user: &str) -> Request {
    assert_eq!(scenario.send(user, Request::login(user, "pw")).status, 302);
    scenario.jars[user].add_to(Request::get("/"))
}

#[track_caller]
fn assert_echoes(socket: &mut WebSocket<TcpStream>, message: Message) {
    socket.send(message.clone()).unwrap();
    assert!(socket.read().unwrap() == message);
}

#[track_caller]
pub fn assert_access_ends(socket: &mut WebSocket<impl std::io::Read + std::io::Write>) {
    let message = socket.read().unwrap();
    assert!(
        matches!(&message, Message::Close(Some(frame)) if frame.code == CloseCode::Policy),
        "{message:?}"
    );
}

#[test]
fn messages_cross_both_ways_until_the_session_ends() {
    let mut scenario = gateway(app(), "timeout = '1s'");
    let (ada, bob) = (signed_in(&mut scenario, "ada"), signed_in(&mut scenario, "bob"));
    let (mut adas, mut bobs) = (open(&scenario, "/ws", ada), open(&scenario, "/ws", bob));
    assert_echoes(&mut bobs, Message::binary(Vec::from_iter((0..3_000_000).map(|n: u32| n as u8))));
    scenario.run("bob POST /logout => 302");
    assert_access_ends(&mut bobs);
    std::thread::sleep(Duration::from_millis(1_500));
    assert_echoes(&mut adas, "still here".into());
    adas.close(None).unwrap();
    assert!(adas.read().unwrap().is_close());
}

#[test]
fn a_reload_closes_only_the_sockets_that_lose_access() {
    let mut scenario = gateway(app(), "");
    let (ada, bob) = (signed_in(&mut scenario, "ada"), || Request::get("/").basic("bob:pw"));
    let mut demoted = open(&scenario, "/admin/ws", ada.clone());
    let mut kept = open(&scenario, "/ws", ada);
    let mut anonymous = open(&scenario, "/open/ws", Request::get("/"));
    let mut by_password = open(&scenario, "/ws", bob());
    edit_config(&scenario, "ROLE_ADMIN, ROLE_USER", "ROLE_USER");
    assert_access_ends(&mut demoted);
    assert_echoes(&mut anonymous, "a".into());
    assert_echoes(&mut by_password, "b".into());
    edit_config(&scenario, "permitAll", "denyAll");
    edit_config(&scenario, r#""bob", password = "{noop}pw""#, r#""bob", password = "{noop}new""#);
    assert_access_ends(&mut anonymous);
    assert_access_ends(&mut by_password);
    assert_echoes(&mut kept, "c".into());
}

#[test]
fn a_withdrawn_api_key_closes_its_socket() {
    let digest = super::api_keys::digest;
    let tables = format!(
        "[[http]]\napi-key.parameter = 'key'\npattern = '/api'\nintercept-url = [{{ pattern = '/**', access = 'ROLE_API' }}]
         [[authentication-provider]]\nuser-service.user = [{{ name = 'robot', api-keys = 'sha256:{}', authorities = 'ROLE_API' }}]",
        digest("old")
    );
    let scenario = gateway(app(), &tables);
    let mut socket = open(&scenario, "/api?key=old", Request::get("/"));
    assert_echoes(&mut socket, "a".into());
    edit_config(&scenario, &digest("old"), &digest("new"));
    assert_access_ends(&mut socket);
}

#[test]
fn traffic_keeps_a_session_alive_and_silence_does_not() {
    let mut scenario = gateway(app(), "[session]\ntimeout = '3s'");
    let bob = signed_in(&mut scenario, "bob");
    let mut socket = open(&scenario, "/ws", bob);
    for _ in 0..18 {
        std::thread::sleep(Duration::from_millis(250));
        assert_echoes(&mut socket, "busy".into());
    }
    assert_access_ends(&mut socket);
}

#[test]
fn a_handshake_meets_the_rules_and_the_forgery_check() {
    let app = Puppet::new();
    let upgrade = r#""header=Connection: Upgrade" "header=Upgrade: websocket" "header=Sec-WebSocket-Key: a2V5""#;
    gateway(app.port, "").run(&format!(
        r#"- GET /admin/ws {upgrade} basic=bob:pw => 403
           - GET /ws {upgrade} basic=bob:pw "header=Origin: https://evil.example" => 403"#
    ));
    assert!(app.is_left_alone());
}

#[test]
fn either_end_that_hangs_up_closes_the_other() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "");
    for client_leaves in [true, false] {
        let mut client = Peer::client(scenario.port, &head("GET", "/open/ws", UPGRADE));
        let mut served = app.accept();
        served.message();
        served.say("HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nearly");
        client.hear("early");
        let (mut leaving, mut staying) =
            if client_leaves { (client, served) } else { (served, client) };
        leaving.say("last words");
        drop(leaving);
        assert_eq!(staying.rest(), "last words");
    }
}

#[test]
fn nothing_is_tunnelled_without_a_real_switch() {
    let app = Puppet::new();
    let scenario = gateway(app.port, "");
    for (answer, ending) in [
        (
            "200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nno\r\n0\r\n\r\n",
            "\r\n\r\nno",
        ),
        ("101 Go\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n", "502"),
    ] {
        let smuggled = head("GET", "/open/ws", UPGRADE) + &head("GET", "/admin/a", "");
        let mut client = Peer::client(scenario.port, &smuggled);
        let mut served = app.accept();
        served.message();
        served.say(&format!("HTTP/1.1 {answer}"));
        let heard = client.rest();
        assert!(heard.contains(ending) && !heard.contains("chunked"), "{heard}");
        assert_eq!(served.rest(), "");
    }
    gateway(apps::echo(), "").run(
        r#"- GET /open/a "header=Connection: Upgrade, HTTP2-Settings" "header=Upgrade: h2c" "header=HTTP2-Settings: AAMA" => 200 lacks=upgrade lacks=http2
           - GET /open/a "header=Connection: Upgrade" "header=Upgrade: websocket, h2c" => 200 lacks=upgrade"#,
    );
}

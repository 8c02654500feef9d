//! One suite for every store, with the clock in the test's hand.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use doorward::clock::Moment;
use doorward::config::Config;
use doorward::realm::Realm;
use doorward::session::store::{
    Change, EmbeddedStore, MemoryStore, RedisStore, RedisTarget, Store, Transaction,
};
use doorward::session::{
    Admission, Client, Grant, Guesser, Lockouts, Login, Outcome, Recalled, Resumed, Sessions,
};

use super::redis::Redis;
use crate::support::USERS;

const MINUTE: Duration = Duration::from_secs(60);

fn put(key: &str, group: Option<&str>, expires: Moment) -> Transaction {
    let change = Change {
        key: key.into(),
        group: group.map(Into::into),
        value: Some((key.into(), expires)),
    };
    Transaction { changes: vec![change], ..Transaction::default() }
}

async fn keeps_records(store: &dyn Store) {
    let now = Moment::now();
    let keys = |mut entries: Vec<(String, Vec<u8>)>| {
        entries.sort();
        entries.into_iter().map(|(key, _)| key).collect::<Vec<_>>()
    };
    for (key, group) in [("a:1", Some("g")), ("a:2", Some("g")), ("a:3", Some("g2")), ("b:1", None)]
    {
        assert!(store.commit(put(key, group, now + MINUTE), now).await.unwrap());
    }
    assert_eq!(keys(store.in_group("g", now).await.unwrap()), ["a:1", "a:2"]);
    assert_eq!(keys(store.scan("a:", 10, now).await.unwrap()), ["a:1", "a:2", "a:3"]);
    assert_eq!(store.scan("a:", 2, now).await.unwrap().len(), 2);

    for (expected, holds) in [(None, false), (Some("other"), false), (Some("b:1"), true)] {
        let mut transaction = put("b:2", None, now + MINUTE);
        transaction.expected =
            vec![("absent".into(), None), ("b:1".into(), expected.map(Into::into))];
        transaction.changes.push(Change {
            key: "a:1".into(),
            group: Some("g".into()),
            value: None,
        });
        assert_eq!(store.commit(transaction, now).await.unwrap(), holds);
        assert_eq!(store.get("b:2", now).await.unwrap().is_some(), holds);
        assert_eq!(store.in_group("g", now).await.unwrap().len(), if holds { 1 } else { 2 });
    }

    store.commit(put("brief", Some("g3"), now + Duration::from_millis(20)), now).await.unwrap();
    tokio::time::sleep(Duration::from_millis(50)).await;
    assert_eq!(store.get("brief", Moment::now()).await.unwrap(), None);
    assert_eq!(store.in_group("g3", Moment::now()).await.unwrap(), []);
    assert_eq!(store.sweep(Moment::now()).await.unwrap(), usize::from(!store.is_shared()));
}

fn realm() -> (Arc<Realm>, Grant, Client) {
    let text = format!(
        "{USERS}[[http]]\nform-login = {{}}\nremember-me = {{}}\n[lockout]\nmax-failures = 2"
    );
    let (config, mut reader) = Config::from_text(Path::new("doorward.toml"), &text);
    let realm = Realm::compile(config.unwrap(), None, &mut reader);
    let doorward::providers::Source::Memory(users) = &realm.providers.iter().next().unwrap().source
    else {
        panic!()
    };
    let grant = Grant::from(&*users.find("bob").usable().unwrap());
    (Arc::new(realm), grant, Client { address: [127, 0, 0, 1].into(), agent: String::new() })
}

async fn expires_sessions(store: Arc<dyn Store>) {
    let ((realm, grant, client), sessions, start) =
        (realm(), Arc::new(Sessions::new(store.clone())), Moment::now());
    let login = || Login {
        grant: grant.clone(),
        remembered: false,
        client: client.clone(),
        series: None,
        replaces: None,
        old_cookies: &[],
        limit: None,
        ticket: None,
    };
    let (idle, busy) = (
        sessions.start(login(), &realm, start).await.unwrap(),
        sessions.start(login(), &realm, start).await.unwrap(),
    );
    let is_live = async |sessions: &Arc<Sessions>, id: &str, minutes| {
        matches!(
            sessions.resume(id, &realm, start + MINUTE * minutes).await.unwrap(),
            Resumed::Live(_)
        )
    };
    let stored = || store.scan("session:", 10, start);

    let before = stored().await.unwrap();
    assert!(matches!(
        sessions.resume(&busy, &realm, start + Duration::from_secs(20)).await.unwrap(),
        Resumed::Live(_)
    ));
    tokio::time::sleep(Duration::from_millis(50)).await;
    assert_eq!(stored().await.unwrap(), before, "an ordinary request writes nothing");

    for minutes in (29..720).step_by(29) {
        // Another process, which knows only what was stored.
        assert!(
            is_live(&Arc::new(Sessions::new(store.clone())), &busy, minutes).await,
            "{minutes}"
        );
        let written = (start + MINUTE * minutes).0.to_string();
        while !stored()
            .await
            .unwrap()
            .iter()
            .any(|(_, record)| String::from_utf8_lossy(record).contains(&written))
        {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }
    assert!(!is_live(&sessions, &idle, 30).await);
    assert!(!is_live(&sessions, &busy, 720).await);
}

async fn rotates_tokens(store: Arc<dyn Store>) {
    let ((realm, grant, client), sessions, start) = (realm(), Sessions::new(store), Moment::now());
    let settings = realm.config.http[0].remember_me.as_ref().unwrap();
    let recall = async |cookie: &str, seconds| {
        sessions
            .recall(
                cookie,
                Some(client.clone()),
                settings,
                &realm,
                start + Duration::from_secs(seconds),
            )
            .await
            .unwrap()
    };
    let (_, unused) =
        sessions.remember(grant.clone(), client.clone(), settings, start).await.unwrap();
    assert!(matches!(recall(&unused, 14 * 86_400).await, Recalled::Nobody));

    let (_, first) = sessions.remember(grant, client.clone(), settings, start).await.unwrap();
    let Recalled::User { cookie: Some(second), .. } = recall(&first, 100).await else { panic!() };
    let Recalled::User { cookie: Some(third), .. } = recall(&second, 110).await else { panic!() };
    assert!(matches!(recall(&first, 129).await, Recalled::User { cookie: None, .. }));
    assert!(matches!(recall(&first, 130).await, Recalled::Theft(_)));
    assert!(matches!(recall(&third, 131).await, Recalled::Nobody));
}

async fn counts_guesses(store: Arc<dyn Store>) {
    let ((realm, _, client), lockouts, start) = (realm(), Lockouts::new(store), Moment::now());
    let (settings, guesser) = (&realm.config.lockout, Guesser::new("bob", client.address));
    let fail = async |minutes| match lockouts
        .admit(&guesser, settings, start + MINUTE * minutes)
        .await
        .unwrap()
    {
        Admission::Admitted(attempt) => Some(
            lockouts
                .settle(&guesser, attempt, Outcome::Wrong, settings, start + MINUTE * minutes)
                .await
                .unwrap(),
        ),
        Admission::Locked { .. } => None,
    };
    let outcomes = [fail(0).await, fail(11).await, fail(12).await, fail(21).await, fail(23).await];
    assert_eq!(outcomes, [Some(false), Some(false), Some(true), None, Some(false)]);
}

fn suite(store: impl Store + 'static) {
    let store: Arc<dyn Store> = Arc::new(store);
    let all = async {
        keeps_records(&*store).await;
        expires_sessions(store.clone()).await;
        rotates_tokens(store.clone()).await;
        counts_guesses(store.clone()).await;
    };
    actix_web::rt::System::new()
        .block_on(async { tokio::time::timeout(crate::support::PATIENCE, all).await })
        .unwrap();
}

#[test]
fn embedded() {
    let folder = tempfile::tempdir().unwrap();
    suite(EmbeddedStore::open(folder.path()).unwrap());
}

#[test]
fn in_memory() {
    suite(MemoryStore::new(1_000));
}

#[test]
#[ignore = "needs Redis"]
fn redis() {
    let redis = Redis::start("");
    let (config, mut reader) = Config::from_text(
        Path::new("doorward.toml"),
        &format!("session.store = '{}'", redis.url()),
    );
    suite(RedisStore::new(
        RedisTarget::compile(&config.unwrap().session, &mut reader).unwrap(),
        "test",
    ));
}

#[test]
fn the_memory_store_is_bounded_and_keeps_what_lasts_longest() {
    actix_web::rt::System::new().block_on(async {
        let (store, now) = (MemoryStore::new(100), Moment::now());
        store.commit(put("lock", None, now + MINUTE * 10), now).await.unwrap();
        for number in 0..1_000 {
            store.commit(put(&number.to_string(), None, now + MINUTE), now).await.unwrap();
        }
        assert!(store.scan("", usize::MAX, now).await.unwrap().len() <= 100);
        assert!(store.get("lock", now).await.unwrap().is_some());
    });
}

/// These bytes are format 1. Every later release must read them.
#[test]
fn format_one_is_read_and_a_newer_record_is_left_alone() {
    const KEY: &str = "session:ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0";
    const RECORD: &str = r#"{"grant":{"user":{"provider":"user-service","name":"bob","authorities":["ROLE_USER"],"attributes":{},"allowed_networks":null},"stamp":"e19b980112f5052f"},"remembered":false,"created":1000,"last_seen":1000,"confirmed":1000,"client":{"address":"127.0.0.1","agent":""},"series":null,"displaced":false}"#;
    actix_web::rt::System::new().block_on(async {
        for (version, is_read) in [(1, true), (2, false)] {
            let (store, now) = (Arc::new(MemoryStore::new(10)), Moment(2_000));
            let mut transaction = put(KEY, None, now);
            transaction.changes[0].value =
                Some(([&[version], RECORD.as_bytes()].concat(), now + MINUTE));
            store.commit(transaction, now).await.unwrap();
            let resumed =
                Arc::new(Sessions::new(store.clone())).resume("abc", &realm().0, now).await;
            assert_eq!(
                (matches!(resumed, Ok(Resumed::Live(_))), resumed.is_ok()),
                (is_read, is_read)
            );
            assert!(store.get(KEY, now).await.unwrap().is_some());
        }
    });
}

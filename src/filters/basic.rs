//! `http-basic`.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use actix_web::http::header::{self, HeaderValue};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT as BASE64;
use quick_cache::sync::Cache;
use subtle::ConstantTimeEq;

use super::password::{self, Guess};
use super::{Chain, Flow};
use crate::clock::Moment;
use crate::config::{Diagnostics, Http, Secret};
use crate::policy::{Identity, Principal};
use crate::providers::passwords::keyed_digest;
use crate::session::Guesser;
use crate::web::Exchange;

const REMEMBERED_CLIENTS: usize = 4_096;
const REMEMBERED_FOR: Duration = Duration::from_secs(600);

pub(super) struct Basic {
    pub challenge: HeaderValue,
    /// In-memory users who signed in, by address and typed name. A reload starts it afresh.
    verified: Cache<(IpAddr, Vec<u8>), Arc<Verified>>,
}

struct Verified {
    credentials: [u8; 32],
    user: Arc<Principal>,
    guesser: Guesser,
    at: Moment,
}

impl Basic {
    pub fn compile(http: &Http, diagnostics: &mut Diagnostics) -> Self {
        let realm = http.realm.replace('\\', "\\\\").replace('"', "\\\"");
        let challenge =
            HeaderValue::try_from(format!("Basic realm=\"{realm}\", charset=\"UTF-8\""))
                .unwrap_or_else(|_| {
                    diagnostics
                        .error(http.origin.of("realm"), "a realm may not hold control characters")
                        .help("write one line of text");
                    HeaderValue::from_static("Basic")
                });
        Self { challenge, verified: Cache::new(REMEMBERED_CLIENTS) }
    }

    /// The credentials are kept from the app even where they are not `checked`.
    pub async fn run(&self, exchange: &mut Exchange<'_>, checked: bool, chain: &Chain) -> Flow {
        let mut offered =
            exchange.visit.headers.0.get_all(header::AUTHORIZATION).filter_map(|value| {
                let (scheme, rest) = value.as_bytes().split_at_checked(5)?;
                (scheme.eq_ignore_ascii_case(b"basic")
                    && rest.first().is_none_or(u8::is_ascii_whitespace))
                .then(|| rest.trim_ascii())
            });
        let Some(encoded) = offered.next() else { return Ok(()) };
        exchange.app.consumed_headers.push(header::AUTHORIZATION);
        if !checked {
            return Ok(());
        }
        let credentials = BASE64.decode(encoded).unwrap_or_default();
        let colon =
            credentials.iter().position(|byte| *byte == b':').filter(|_| offered.next().is_none());
        let Some(name) = colon.and_then(|colon| credentials.get(..colon)) else {
            return Err(chain.unauthorized(exchange));
        };
        let (key, digest) = ((exchange.visit.client, name.to_vec()), keyed_digest(&[&credentials]));
        let known = self
            .verified
            .get(&key)
            .filter(|known| exchange.now.is_within(REMEMBERED_FOR, known.at));
        let (settings, lockouts) = (&exchange.realm.config.lockout, &exchange.services.lockouts);
        let same = known.as_ref().filter(|known| known.credentials.ct_eq(&digest).into());
        let user = match same {
            Some(known)
                if !settings.enabled
                    || lockouts.is_clear(&known.guesser, settings, exchange.now).await? =>
            {
                Arc::clone(&known.user)
            }
            _ => {
                let text = String::from_utf8(credentials).unwrap_or_else(|other| {
                    encoding_rs::mem::decode_latin1(other.as_bytes()).into_owned()
                });
                let (name, password) = text.split_once(':').unwrap_or_default();
                let guess = Guess {
                    name: name.to_owned(),
                    password: Secret::new(password),
                    via: "basic",
                    is_known_wrong: known.is_some() && same.is_none(),
                };
                let account = Box::pin(password::check(exchange, guess))
                    .await?
                    .ok_or_else(|| chain.unauthorized(exchange))?;
                let user = Arc::clone(&account.principal);
                if exchange.realm.providers.is_settled(&user.provider, exchange.block) {
                    let guesser = Guesser::new(name, exchange.visit.client);
                    self.verified.insert(
                        key,
                        Arc::new(Verified {
                            credentials: digest,
                            user: Arc::clone(&user),
                            guesser,
                            at: exchange.now,
                        }),
                    );
                }
                user
            }
        };
        exchange.identity = Identity::Full(user);
        Ok(())
    }
}

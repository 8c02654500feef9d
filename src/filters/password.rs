//! Checking a name and a password, within the lockout's limits. Form login and Basic share it.

use std::sync::Arc;
use std::time::Duration;

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};

use crate::clock::Moment;
use crate::config::Secret;
use crate::providers::{Account, LoginError, Unavailable};
use crate::realm::Realm;
use crate::session::{Admission, Guesser, Outcome};
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, Services};

pub(super) struct Guess {
    pub name: String,
    pub password: Secret,
    pub via: &'static str,
    /// Set where the caller already knows that this is not the password that worked before.
    pub is_known_wrong: bool,
}

enum Checked {
    Right(Arc<Account>),
    Wrong,
    LockedOut(Duration),
}

/// `None` for a wrong password, an unknown user and a disabled one alike.
pub(super) async fn check(
    exchange: &mut Exchange<'_>,
    guess: Guess,
) -> Result<Option<Arc<Account>>, Answer> {
    let (realm, services) = (Arc::clone(exchange.realm), Arc::clone(exchange.services));
    let (block, address) = (exchange.block.map(|block| block.index), exchange.visit.client);
    // A task of its own, so that hanging up does not keep a guess from being counted.
    let checking = tokio::task::spawn_local(async move {
        count_and_check(&realm, &services, block, address, guess).await
    });
    match checking
        .await
        .map_err(|error| Unavailable(format!("a login did not finish: {error}")))??
    {
        Checked::Right(account) => Ok(Some(account)),
        Checked::Wrong => Ok(None),
        Checked::LockedOut(left) => Err(locked_out(exchange, left)),
    }
}

fn locked_out(exchange: &mut Exchange<'_>, left: Duration) -> Answer {
    let seconds = left.as_secs() + u64::from(left.subsec_nanos() > 0);
    exchange.response_headers.push((header::RETRY_AFTER, HeaderValue::from(seconds)));
    Answer::status(StatusCode::TOO_MANY_REQUESTS)
}

async fn count_and_check(
    realm: &Realm,
    services: &Services,
    block: Option<usize>,
    address: std::net::IpAddr,
    guess: Guess,
) -> Result<Checked, Unavailable> {
    let (settings, guesser) = (&realm.config.lockout, Guesser::new(&guess.name, address));
    let name: String = guess.name.trim().chars().take(128).collect();
    let event = |kind| Event {
        kind,
        address: Some(address),
        user: Some(&name),
        via: Some(guess.via),
        ..Event::default()
    };
    let attempt = match settings.enabled {
        false => None,
        true => match services.lockouts.admit(&guesser, settings, Moment::now()).await? {
            Admission::Admitted(attempt) => Some(attempt),
            Admission::Locked { retry_after } => return Ok(Checked::LockedOut(retry_after)),
        },
    };
    let (block, mut guessed_wrong) =
        (block.and_then(|index| realm.policy.blocks.get(index)), guess.is_known_wrong);
    let result =
        realm.providers.sign_in(&guess.name, &guess.password, block, &mut guessed_wrong).await;
    let outcome = match &result {
        // The failures may have been guesses at a namesake's password.
        Ok(account)
            if attempt.as_ref().is_some_and(|attempt| attempt.follows_failures)
                && realm
                    .providers
                    .may_have_namesake(&guess.name, &account.principal.provider)
                    .await =>
        {
            Outcome::Undecided
        }
        Ok(_) => Outcome::Right,
        Err(LoginError::Refused(failure)) => {
            services
                .telemetry
                .record(Event { cause: Some(&failure.to_string()), ..event(Kind::LoginFailure) });
            Outcome::Wrong
        }
        Err(LoginError::Unavailable(_)) if guessed_wrong => Outcome::Wrong,
        Err(LoginError::Unavailable(_)) => Outcome::Undecided,
    };
    if let Some(attempt) = attempt
        && services.lockouts.settle(&guesser, attempt, outcome, settings, Moment::now()).await?
    {
        services.telemetry.record(event(Kind::Lockout));
    }
    match result {
        Ok(account) => Ok(Checked::Right(account)),
        Err(LoginError::Refused(_)) => Ok(Checked::Wrong),
        Err(LoginError::Unavailable(cause)) => Err(cause),
    }
}

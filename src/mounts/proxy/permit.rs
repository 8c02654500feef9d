//! Whether the request that opened a tunnel would still be granted.

use std::sync::Arc;

use actix_web::HttpRequest;

use crate::clock::Moment;
use crate::policy::{Block, Decision, Identity, Principal};
use crate::providers::{LoginError, Lookup, Stamp};
use crate::realm::Realm;
use crate::session::{Live, Resumed};
use crate::web::{Exchange, Services, Visit};

pub(super) struct Permit {
    /// For the log.
    pub path: String,
    http: HttpRequest,
    services: Arc<Services>,
    identity: Identity,
    proof: Proof,
}

enum Proof {
    None,
    Session(Arc<Live>),
    /// A password, a key or a certificate that came with the request itself.
    Credential(Credential),
}

struct Credential {
    /// Whether the client's certificate was good when the tunnel opened.
    has_certificate: bool,
    /// Of the user's password, once it has been looked up.
    stamp: Option<Stamp>,
    /// The realm that last confirmed the user, and when.
    confirmed: Option<(u64, Moment)>,
}

impl Permit {
    pub fn of(exchange: &Exchange<'_>) -> Self {
        let proof = match (exchange.identity.user(), &exchange.session) {
            (None, _) => Proof::None,
            (Some(user), Some(live)) if *user == live.session.grant.user => {
                Proof::Session(Arc::clone(live))
            }
            (Some(_), _) => Proof::Credential(Credential {
                has_certificate: matches!(
                    exchange.visit.client_certificate(exchange.now),
                    Some(Ok(_))
                ),
                stamp: None,
                confirmed: None,
            }),
        };
        Self {
            path: exchange.visit.path.encoded().into_owned(),
            http: exchange.visit.http.clone(),
            services: Arc::clone(exchange.services),
            identity: exchange.identity.clone(),
            proof,
        }
    }

    /// Judges the request by today's config and today's user. The error says why it fails.
    pub async fn renew(&mut self, was_active: bool) -> Result<(), String> {
        let (realm, now) = (self.services.current_realm.load_full(), Moment::now());
        let visit = Visit::read(&self.http, &realm)?;
        let (request, sessions) = (visit.request(), &self.services.sessions);
        match (&mut self.proof, self.identity.user()) {
            (Proof::Session(live), _) => {
                let resumed = sessions.check_again(live, &realm, now).await;
                let Resumed::Live(current) = resumed.map_err(|cause| cause.to_string())? else {
                    return Err("its session has ended".into());
                };
                if was_active {
                    sessions.note_activity(&current, &realm, now);
                }
                (self.identity, *live) = (current.identity(), current);
            }
            (Proof::Credential(credential), Some(user)) => {
                let block = realm.policy.route(&request).block();
                self.identity =
                    Identity::Full(credential.confirm(user, &visit, &realm, block, now).await?);
            }
            _ => {}
        }
        match realm.decide(&request, &self.identity).await.map_err(|cause| cause.to_string())? {
            Decision::Granted(granted) if !granted.has_guards() => Ok(()),
            _ => Err("the rules no longer grant it".into()),
        }
    }
}

impl Credential {
    /// The user as they now stand. Their backend is asked as often as a session's would be.
    async fn confirm(
        &mut self,
        user: &Arc<Principal>,
        visit: &Visit<'_>,
        realm: &Realm,
        block: Option<&Block>,
        now: Moment,
    ) -> Result<Arc<Principal>, String> {
        if self.has_certificate {
            visit.client_certificate(now).transpose()?;
        }
        let interval = realm.config.session.refresh_interval;
        if self
            .confirmed
            .is_some_and(|(by, at)| by == realm.generation && now.is_within(interval, at))
        {
            return Ok(Arc::clone(user));
        }
        self.confirmed = Some((realm.generation, now));
        let providers = &realm.providers;
        let found = match (visit.kept_api_key(), providers.by_key(&user.provider)) {
            (Some(key), _) => providers.find_by_api_key(&key, block).await,
            (None, Some(provider)) => match provider.find_fresh(&user.name).await {
                Ok(Lookup::Hidden) => return Ok(Arc::clone(user)),
                Ok(found) => found.usable().map_err(LoginError::from),
                Err(cause) => Err(cause.into()),
            },
            (None, None) => return Err("its user's provider is gone".into()),
        };
        let account = found.map_err(|error| match error {
            LoginError::Refused(failure) => failure.to_string(),
            LoginError::Unavailable(cause) => cause.to_string(),
        })?;
        if *self.stamp.get_or_insert_with(|| account.stamp.clone()) != account.stamp
            || account.principal.name != user.name
        {
            return Err("its user has changed, or has a new password".into());
        }
        Ok(Arc::clone(&account.principal))
    }
}

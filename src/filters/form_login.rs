//! `form-login`: the built-in page, and the URL that any login form posts to.

use actix_web::http::StatusCode;
use minijinja::context;

use super::chain::check_url;
use super::password::{self, Guess};
use super::return_url::RETURN_PARAMETER;
use super::sign_in::{NotSignedIn, SignIn};
use super::{Chain, Flow};
use crate::config::{self, Diagnostics, Secret};
use crate::policy::{Access, Entrance};
use crate::session::Grant;
use crate::web::{Answer, Exchange, Wants, json, redirect};

pub(super) struct FormLogin {
    pub table: config::FormLogin,
    targets: Vec<(Access, String)>,
}

impl FormLogin {
    pub fn compile(table: &config::FormLogin, diagnostics: &mut Diagnostics) -> Self {
        let origin = &table.origin;
        check_url(origin, "login-page", table.login_page.as_deref(), false, diagnostics);
        check_url(
            origin,
            "login-processing-url",
            Some(&table.login_processing_url),
            true,
            diagnostics,
        );
        check_url(
            origin,
            "default-target-url",
            Some(&table.default_target_url),
            false,
            diagnostics,
        );
        check_url(
            origin,
            "authentication-failure-url",
            table.authentication_failure_url.as_deref(),
            false,
            diagnostics,
        );
        if table.username_parameter == table.password_parameter {
            diagnostics
                .error(origin.of("password-parameter"), "the name and the password share a field")
                .help("give each its own");
        }
        let targets = table.target.iter().map(|target| {
            check_url(&target.origin, "url", Some(&target.url), false, diagnostics);
            (
                Access::of_key(&target.access, target.origin.of("access"), diagnostics),
                target.url.clone(),
            )
        });
        Self { targets: targets.collect(), table: table.clone() }
    }

    pub async fn run(
        &self,
        exchange: &mut Exchange<'_>,
        entrance: Option<Entrance>,
        chain: &Chain,
    ) -> Flow {
        match entrance {
            Some(Entrance::OwnLoginPage) => {
                chain.returns.save_from_parameter(exchange);
                Ok(())
            }
            Some(Entrance::BuiltInLoginPage) => {
                chain.returns.save_from_parameter(exchange);
                Err(self.built_in_page(exchange, chain))
            }
            Some(Entrance::LoginProcessing) if exchange.visit.is_read() => {
                Err(redirect(self.table.page()))
            }
            Some(Entrance::LoginProcessing) => Err(self.process(exchange, chain).await?),
            _ => Ok(()),
        }
    }

    fn built_in_page(&self, exchange: &Exchange<'_>, chain: &Chain) -> Answer {
        let visit = &exchange.visit;
        let notice = match visit.parameter("error") {
            Some(_) if visit.parameter("limit").is_some() => Some("too-many-sessions"),
            Some(_) => Some("error"),
            None => ["logout", "expired"].into_iter().find(|flag| visit.parameter(flag).is_some()),
        };
        let variables = context! {
            action => self.table.login_processing_url.as_str(),
            username_parameter => self.table.username_parameter.as_str(),
            password_parameter => self.table.password_parameter.as_str(),
            remember_me_parameter => chain.http.remember_me.as_ref().map(|table| table.remember_me_parameter.as_str()),
            remembered => chain.http.remember_me.iter().any(|table| exchange.cookies(&table.remember_me_cookie).next().is_some()),
            cas_url => chain.cas.as_ref().map(super::cas::Cas::login_url),
            notice,
        };
        Answer::page("login.html", variables)
    }

    async fn process(&self, exchange: &mut Exchange<'_>, chain: &Chain) -> Result<Answer, Answer> {
        let form = exchange.read_form().await?;
        let field =
            |name: &str| form.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str());
        let wants_json = match exchange.wants() {
            Wants::Json => true,
            Wants::Page => false,
            Wants::Anything | Wants::Other => exchange.content_type() == "application/json",
        };
        let failure = |flag: &str, message: &str| match &self.table.authentication_failure_url {
            _ if wants_json => json(
                StatusCode::UNAUTHORIZED,
                &serde_json::json!({ "status": 401, "error": message }),
            )
            .into(),
            Some(url) => redirect(url),
            None => redirect(&self.table.page_with(flag)),
        };
        let (name, password) = (
            field(&self.table.username_parameter).unwrap_or_default(),
            field(&self.table.password_parameter).unwrap_or_default(),
        );
        let guess = Guess {
            name: name.to_owned(),
            password: Secret::new(password),
            via: "form",
            is_known_wrong: false,
        };
        let account = password::check(exchange, guess)
            .await?
            .ok_or_else(|| failure("error", "wrong name or password"))?;
        let ticked =
            chain.http.remember_me.as_ref().and_then(|table| field(&table.remember_me_parameter));
        let remember = ticked.is_some_and(|value| {
            ["on", "true", "yes", "1"].iter().any(|yes| value.eq_ignore_ascii_case(yes))
        });
        match chain
            .sign_in(
                exchange,
                SignIn {
                    grant: Grant::from(&*account).found_by(name),
                    via: "form",
                    recalled_series: None,
                    remember,
                    ticket: None,
                },
            )
            .await
        {
            Err(NotSignedIn::TooManySessions) => {
                // An operator's own page may know only the plain flag.
                return Err(failure(
                    if self.table.login_page.is_none() { "error&limit" } else { "error" },
                    "too many sessions",
                ));
            }
            outcome => outcome?,
        }
        let posted = field(RETURN_PARAMETER)
            .filter(|url| chain.returns.allows(url, exchange))
            .map(str::to_owned);
        let asked_for = posted
            .or(chain.returns.take_saved(exchange))
            .filter(|_| !self.table.always_use_default_target);
        if wants_json {
            let user = &account.principal;
            let authorities = exchange.realm.policy.hierarchy.expand(&user.authorities);
            return Ok(json(
                StatusCode::OK,
                &serde_json::json!({ "name": user.name, "authorities": authorities }),
            )
            .into());
        }
        Ok(redirect(match &asked_for {
            Some(url) => url,
            None => self.landing_page(exchange).await?,
        }))
    }

    async fn landing_page(&self, exchange: &Exchange<'_>) -> Result<&str, Answer> {
        let (realm, request) = (exchange.realm, exchange.visit.request());
        let first_match = |stored: &_| {
            self.targets.iter().find(|(access, _)| {
                realm.policy.allows(access, exchange.block, &request, &exchange.identity, stored)
            })
        };
        Ok(realm
            .with_acls(first_match)
            .await?
            .map_or(&self.table.default_target_url, |(_, url)| url))
    }
}

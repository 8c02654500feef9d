//! A block's filters, built from its config and run in order.

use actix_web::http::header::HeaderName;

use super::api_key::ApiKey;
use super::basic::Basic;
use super::cas::Cas;
use super::cors::Cors;
use super::csrf::Csrf;
use super::custom::CustomFilter;
use super::form_login::FormLogin;
use super::return_url::ReturnUrls;
use super::x509::X509;
use super::{Flow, SecurityHeaders, channel, logout, remember_me, session};
use crate::config::{Config, Diagnostics, FilterName, Http, Origin, Reader, Stage};
use crate::policy::{CleanPath, Entrance, Route};
use crate::web::{Exchange, SAVED_REQUEST_COOKIE, Screen, is_cookie_name};

pub struct Chain {
    /// The block's table, without its rules.
    pub http: Http,
    pub headers: SecurityHeaders,
    pub(super) returns: ReturnUrls,
    pub(super) form: Option<FormLogin>,
    pub(super) basic: Option<Basic>,
    pub(super) cas: Option<Cas>,
    stages: Vec<Stage>,
    cors: Option<Cors>,
    csrf: Csrf,
    x509: Option<X509>,
    api_key: Option<ApiKey>,
    custom: Vec<Option<CustomFilter>>,
}

/// A chain for each block.
pub struct Chains(Vec<Chain>);

impl Chains {
    pub fn compile(config: &Config, reader: &mut Reader) -> Self {
        session::check_settings(config, &mut reader.diagnostics);
        super::cas::check_service_urls(config, &mut reader.diagnostics);
        let returns = ReturnUrls::compile(config, &mut reader.diagnostics);
        Self(
            config
                .http
                .iter()
                .map(|http| Chain::compile(http, config, returns.clone(), reader))
                .collect(),
        )
    }

    pub fn of(&self, block: &crate::policy::Block) -> Option<&Chain> {
        self.0.get(block.index)
    }

    /// The cookies that are doorward's own, which no app receives.
    pub fn own_cookies(config: &Config) -> Vec<String> {
        let remembering = config
            .http
            .iter()
            .filter_map(|http| Some(http.remember_me.as_ref()?.remember_me_cookie.clone()));
        remembering
            .chain([config.session.cookie_name.clone(), SAVED_REQUEST_COOKIE.to_owned()])
            .collect()
    }

    /// The headers that custom filters set, of which no client's copy reaches an app.
    pub fn vouched_headers(config: &Config) -> Vec<HeaderName> {
        let filters = config.http.iter().flat_map(|http| &http.custom_filter);
        filters
            .flat_map(|filter| filter.copy_headers.iter())
            .filter_map(|name| name.parse().ok())
            .collect()
    }

    pub fn screen(config: &Config) -> Screen {
        Screen::new(Self::own_cookies(config), Self::vouched_headers(config).iter())
    }

    /// Lets the block that sent a visitor to a shared login URL be the one that answers it.
    pub fn prefer_sender<'a>(&self, exchange: &Exchange<'a>, route: &mut Route<'a>) {
        let (policy, visit) = (&exchange.realm.policy, &exchange.visit);
        let saved = self.0.first().and_then(|chain| chain.returns.saved(exchange));
        let asked = saved.and_then(|url| {
            crate::policy::Question::new(policy, "GET", &url, &visit.host, visit.client, visit.via)
                .ok()
        });
        if let Some(sender) = asked.and_then(|question| policy.route(&question.request()).block()) {
            route.prefer_entrance_of(sender, &visit.request());
        }
    }
}

impl Chain {
    fn compile(http: &Http, config: &Config, returns: ReturnUrls, reader: &mut Reader) -> Self {
        check_tables(http, config, &mut reader.diagnostics);
        Self {
            stages: http.stages(),
            headers: SecurityHeaders::compile(&http.headers, &mut reader.diagnostics),
            returns,
            form: http
                .form_login
                .as_ref()
                .map(|table| FormLogin::compile(table, &mut reader.diagnostics)),
            basic: http.http_basic.as_ref().map(|_| Basic::compile(http, &mut reader.diagnostics)),
            cas: http.cas.as_ref().and_then(|table| Cas::compile(table, reader)),
            cors: http.cors.as_ref().map(|table| Cors::compile(table, &mut reader.diagnostics)),
            csrf: Csrf::compile(&http.csrf, config, &mut reader.diagnostics),
            x509: http
                .x509
                .as_ref()
                .and_then(|table| X509::compile(table, config, &mut reader.diagnostics)),
            api_key: http
                .api_key
                .as_ref()
                .map(|table| ApiKey::compile(table, &mut reader.diagnostics)),
            custom: http
                .custom_filter
                .iter()
                .map(|table| CustomFilter::compile(table, Chains::screen(config), reader))
                .collect(),
            http: Http { intercept_url: Vec::new(), ..http.clone() },
        }
    }

    /// Runs the filters up to `authorization`, which leaves the caller's identity in the exchange.
    pub async fn identify(&self, exchange: &mut Exchange<'_>, route: &Route<'_>) -> Flow {
        let entrance = route.entrance();
        // Credentials that a browser sends unasked must not lock it out of the login page.
        let is_plain = entrance.is_none();
        for stage in &self.stages {
            match (*stage, self) {
                (Stage::BuiltIn(FilterName::Channel), _) => channel::run(exchange, route.channel)?,
                (Stage::BuiltIn(FilterName::Cors), Self { cors: Some(cors), .. }) => {
                    cors.run(exchange)?
                }
                (Stage::BuiltIn(FilterName::Csrf), _) => self.csrf.run(exchange)?,
                (Stage::BuiltIn(FilterName::Session), _) => session::run(exchange).await,
                (Stage::BuiltIn(FilterName::Logout), _) if entrance == Some(Entrance::Logout) => {
                    return Err(Box::pin(logout::run(exchange, self)).await?);
                }
                (Stage::BuiltIn(FilterName::X509), Self { x509: Some(x509), .. }) if is_plain => {
                    Box::pin(x509.run(exchange)).await?
                }
                (Stage::BuiltIn(FilterName::ApiKey), Self { api_key: Some(api_key), .. }) => {
                    Box::pin(api_key.run(exchange)).await?
                }
                (Stage::BuiltIn(FilterName::Cas), Self { cas: Some(cas), .. })
                    if entrance == Some(Entrance::CasService) =>
                {
                    return Err(Box::pin(cas.answer(exchange, self)).await?);
                }
                (Stage::BuiltIn(FilterName::FormLogin), Self { form: Some(form), .. })
                    if !is_plain =>
                {
                    Box::pin(form.run(exchange, entrance, self)).await?
                }
                (Stage::BuiltIn(FilterName::HttpBasic), Self { basic: Some(basic), .. }) => {
                    basic.run(exchange, is_plain, self).await?
                }
                (Stage::BuiltIn(FilterName::RememberMe), _)
                    if is_plain && exchange.identity.user().is_none() =>
                {
                    Box::pin(remember_me::run(exchange, self)).await
                }
                (Stage::BuiltIn(FilterName::Authorization), _) => break,
                (Stage::Custom(position), _) => self.run_custom(position, exchange).await?,
                (Stage::BuiltIn(_), _) => {}
            }
        }
        Ok(())
    }

    /// Keeps the block's API key from the app, on a route where its filters do not run.
    pub fn withhold_api_key(&self, exchange: &mut Exchange<'_>) {
        self.api_key.iter().for_each(|api_key| drop(api_key.take(exchange)));
    }

    /// Runs `csrf`, even where the block has turned it off.
    pub fn refuse_forgery(&self, exchange: &Exchange<'_>) -> Flow {
        self.csrf.run(exchange)
    }

    /// Runs the custom filters that come after `authorization`.
    pub async fn after_authorization(&self, exchange: &mut Exchange<'_>) -> Flow {
        for stage in self
            .stages
            .iter()
            .skip_while(|stage| **stage != Stage::BuiltIn(FilterName::Authorization))
        {
            if let Stage::Custom(position) = stage {
                self.run_custom(*position, exchange).await?;
            }
        }
        Ok(())
    }

    /// Runs the filters that only refuse, for a request that another block has identified and
    /// that an app might take for one of this block's.
    pub async fn run_guarding_filters(
        &self,
        exchange: &mut Exchange<'_>,
        route: &Route<'_>,
    ) -> Flow {
        for stage in &self.stages {
            match *stage {
                Stage::BuiltIn(FilterName::Channel) => channel::run(exchange, route.channel)?,
                Stage::BuiltIn(FilterName::Csrf) => self.csrf.run(exchange)?,
                Stage::Custom(position) => self.run_custom(position, exchange).await?,
                Stage::BuiltIn(_) => {}
            }
        }
        Ok(())
    }

    async fn run_custom(&self, position: usize, exchange: &mut Exchange<'_>) -> Flow {
        match self.custom.get(position) {
            Some(Some(filter)) => Box::pin(filter.run(exchange)).await,
            _ => {
                Err(crate::providers::Unavailable("a custom filter could not be built".into())
                    .into())
            }
        }
    }
}

/// Reports a URL that a browser could not be sent to. A `local` one must be a path on this server.
pub(super) fn check_url(
    origin: &Origin,
    key: &str,
    url: Option<&str>,
    local: bool,
    diagnostics: &mut Diagnostics,
) {
    let Some(url) = url else { return };
    let is_absolute =
        url::Url::parse(url).is_ok_and(|url| ["http", "https"].contains(&url.scheme()));
    match CleanPath::parse(url.split(['?', '#']).next().unwrap_or_default()) {
        Ok(path) if local && path.as_str().starts_with("/_doorward/") => {
            _ = diagnostics
                .error(origin.of(key), "everything under /_doorward/ is the server's own")
                .help("choose another path")
        }
        Ok(_) => {}
        Err(_) if is_absolute && !local => {}
        Err(error) => {
            _ = diagnostics
                .error(origin.of(key), error.to_string())
                .help("write a path on this server, such as \"/signin.html\"")
        }
    }
}

fn check_tables(http: &Http, config: &Config, diagnostics: &mut Diagnostics) {
    if http.is_stateless() {
        http.origin.forbid(
            &["form-login", "remember-me", "cas", "logout", "session-management"],
            "in a stateless block, which sets no cookie",
            diagnostics,
        );
    } else if http.form_login.is_none() {
        http.origin.forbid(&["remember-me"], "without `form-login`", diagnostics);
    }
    check_url(
        &http.origin,
        "access-denied-page",
        http.access_denied_page.as_deref(),
        true,
        diagnostics,
    );
    let management = &http.session_management;
    check_url(
        &management.origin,
        "invalid-session-url",
        management.invalid_session_url.as_deref(),
        false,
        diagnostics,
    );
    if let Some(limit) = &management.concurrency_control {
        check_url(&limit.origin, "expired-url", limit.expired_url.as_deref(), false, diagnostics);
    }
    if let Some(table) = &http.logout {
        check_url(&table.origin, "logout-url", Some(&table.logout_url), true, diagnostics);
        check_url(
            &table.origin,
            "logout-success-url",
            table.logout_success_url.as_deref(),
            false,
            diagnostics,
        );
        if http.form_login.as_ref().is_some_and(|form| {
            [form.page(), &form.login_processing_url].contains(&table.logout_url.as_str())
        }) {
            diagnostics
                .error(table.origin.of("logout-url"), "this is the login URL too")
                .help("give signing out its own");
        }
        if !table.delete_cookies.iter().all(|name| is_cookie_name(name)) {
            diagnostics
                .error(table.origin.of("delete-cookies"), "not a cookie name")
                .help("use letters, digits, `-` and `_`");
        }
    }
    if let Some(table) = &http.remember_me {
        if !is_cookie_name(&table.remember_me_cookie)
            || table.remember_me_cookie == config.session.cookie_name
        {
            diagnostics
                .error(table.origin.of("remember-me-cookie"), "not a usable cookie name")
                .help("use letters, digits, `-` and `_`, and not the session cookie's name");
        }
        if table.token_validity_seconds.is_zero() {
            diagnostics
                .error(table.origin.of("token-validity-seconds"), "nobody would be remembered")
                .help("write a duration such as \"14d\"");
        }
    }
}

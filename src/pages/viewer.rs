//! What a template knows of its reader: `user`, `authorize`, `can_access` and `has_permission`.

use std::net::IpAddr;
use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::http::header::HeaderMap;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, Error, ErrorKind, Value, context};
use parking_lot::RwLock;

use crate::policy::expression::Scope;
use crate::policy::{
    Access, Block, CleanPath, Identity, Request, StoredAcls, Via, permission_mask,
};
use crate::providers::Unavailable;
use crate::realm::{MOST_ACL_ROUNDS, Realm};
use crate::web::{Exchange, Headers};

/// Enough for a listing of several hundred thousand files, and an end to a runaway loop.
const MOST_STEPS: u64 = 50_000_000;

pub enum RenderError {
    Template(Error),
    Unavailable(Unavailable),
}

impl RenderError {
    /// Logs the cause and its place, and gives the status to answer with.
    pub fn log(&self) -> StatusCode {
        match self {
            Self::Template(error) => {
                let causes =
                    std::iter::successors(Some(error as &dyn std::error::Error), |error| {
                        error.source()
                    });
                log::error!(
                    "cannot render a template: {}",
                    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
                );
                StatusCode::INTERNAL_SERVER_ERROR
            }
            Self::Unavailable(cause) => {
                log::error!("cannot render a template: {cause}");
                StatusCode::SERVICE_UNAVAILABLE
            }
        }
    }
}

pub fn new_environment() -> Environment<'static> {
    let mut environment = Environment::new();
    environment.set_fuel(Some(MOST_STEPS));
    environment.set_undefined_behavior(minijinja::UndefinedBehavior::Chainable);
    environment.set_auto_escape_callback(|name| {
        let extension = name.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
        match extension.as_str() {
            "json" | "js" | "mjs" | "webmanifest" => AutoEscape::Json,
            _ => AutoEscape::Html,
        }
    });
    environment.set_formatter(|out, state, value| match value.as_str() {
        // The default escapes slashes too, which is of no use and garbles every link in the source.
        Some(text) if !value.is_safe() && *state.auto_escape() == AutoEscape::Html => {
            Ok(out.write_str(&minijinja::HtmlEscape(text).to_string().replace("&#x2f;", "/"))?)
        }
        _ if !value.is_safe() && *state.auto_escape() == AutoEscape::Json => {
            Ok(out.write_str(&script_safe_json(value)?)?)
        }
        _ => minijinja::escape_formatter(out, state, value),
    });
    environment
}

/// A script may be included in a page, where `</script>` in a string would end it.
fn script_safe_json(value: &Value) -> Result<String, Error> {
    let json = serde_json::to_string(value).map_err(invalid)?;
    Ok(['<', '>', '&', '\'']
        .iter()
        .fold(json, |json, sign| json.replace(*sign, &format!("\\u{:04x}", u32::from(*sign)))))
}

/// A copy of the request, since a template's functions cannot borrow it.
struct Viewer {
    realm: Arc<Realm>,
    identity: Identity,
    block: Option<usize>,
    method: String,
    host: String,
    path: CleanPath,
    query: String,
    client: IpAddr,
    headers: HeaderMap,
    stored_acls: RwLock<StoredAcls>,
}

pub async fn render_for(
    exchange: &Exchange<'_>,
    templates: &Environment<'_>,
    name: &str,
    variables: Value,
) -> Result<String, RenderError> {
    let visit = &exchange.visit;
    let viewer = Arc::new(Viewer {
        realm: Arc::clone(exchange.realm),
        identity: exchange.identity.clone(),
        block: exchange.block.map(|block| block.index),
        method: visit.method.to_string(),
        host: visit.host.to_string(),
        path: visit.path.clone(),
        query: visit.query.to_owned(),
        client: visit.client,
        headers: visit.headers.0.clone(),
        stored_acls: RwLock::default(),
    });
    let variables = context! { ..variables, ..viewer.variables() };
    for _ in 0..MOST_ACL_ROUNDS {
        let rendered =
            templates.get_template(name).and_then(|template| template.render(variables.clone()));
        let mut stored = std::mem::take(&mut *viewer.stored_acls.write());
        if !exchange.realm.fetch_lacking(&mut stored).await.map_err(RenderError::Unavailable)? {
            return rendered.map_err(RenderError::Template);
        }
        *viewer.stored_acls.write() = stored;
    }
    Err(RenderError::Unavailable(Unavailable(
        "too many access control lists depend on each other".into(),
    )))
}

impl Viewer {
    fn variables(self: &Arc<Self>) -> Value {
        let [one, two, three] = [(); 3].map(|()| Arc::clone(self));
        context! {
            user => self.identity.user().map(|user| Value::from(Serde(self.realm.describe(user)))),
            authorize => Value::from_function(move |access: &str| one.authorize(access)),
            can_access => Value::from_function(move |url: &str, method: Option<&str>| two.can_access(url, method.unwrap_or("GET"))),
            has_permission => Value::from_function(move |id: Value, class: &str, permission: Value| three.has_permission(&id, class, &permission)),
        }
    }

    fn with_request<T>(
        &self,
        work: impl FnOnce(&Request<'_>, Option<&Block>, &StoredAcls) -> T,
    ) -> T {
        let Self { method, host, path, query, client, .. } = self;
        let request = Request {
            method,
            host,
            path,
            query,
            client: *client,
            headers: &Headers(&self.headers),
            via: Via::Direct,
        };
        work(
            &request,
            self.block.and_then(|index| self.realm.policy.blocks.get(index)),
            &self.stored_acls.read(),
        )
    }

    fn authorize(&self, access: &str) -> Result<bool, Error> {
        let access = Access::compile(access, None, Scope::default()).map_err(invalid)?;
        Ok(self.with_request(|request, block, stored| {
            self.realm.policy.allows(&access, block, request, &self.identity, stored)
        }))
    }

    fn can_access(&self, link: &str, method: &str) -> bool {
        self.with_request(|request, _, stored| {
            self.realm.can_access(method, link, request, &self.identity, stored)
        })
    }

    fn has_permission(&self, id: &Value, class: &str, permission: &Value) -> Result<bool, Error> {
        let permission = permission.to_string();
        permission_mask(&permission).map_err(invalid)?;
        Ok(self.with_request(|request, block, stored| {
            let context = self
                .realm
                .policy
                .context(block, request, &self.identity, stored)
                .filter(|_| !id.is_none() && !id.is_undefined());
            context.is_some_and(|context| {
                context.has_permission(&id.to_string(), class, &permission) == Ok(true)
            })
        }))
    }
}

fn invalid(cause: impl ToString) -> Error {
    Error::new(ErrorKind::InvalidOperation, cause.to_string())
}

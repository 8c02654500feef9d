//! `/_doorward/me`: who the caller is, and which URLs they may open.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;

use crate::server::Site;
use crate::web::{Answer, Exchange, json};

pub(super) async fn answer(
    site: &Site,
    exchange: &mut Exchange<'_>,
) -> Result<HttpResponse, Answer> {
    super::identify(site, exchange, false).await?;
    let Some(user) = exchange.identity.user() else {
        return Err(site.chain(exchange).map_or_else(
            || Answer::status(StatusCode::UNAUTHORIZED),
            |chain| chain.unauthorized(exchange),
        ));
    };
    let (realm, request) = (exchange.realm, exchange.visit.request());
    let urls: Vec<_> =
        exchange.visit.parameters().filter(|(name, _)| name == "url").map(|(_, url)| url).collect();
    let mut me = realm.describe(user);
    if let Some(me) = me.as_object_mut().filter(|_| !urls.is_empty()) {
        let judge = |stored: &_| {
            urls.iter()
                .map(|url| {
                    (
                        url.to_string(),
                        realm.can_access("GET", url, &request, &exchange.identity, stored).into(),
                    )
                })
                .collect()
        };
        me.insert("can".into(), serde_json::Value::Object(realm.with_acls(judge).await?));
    }
    Ok(json(StatusCode::OK, &me))
}

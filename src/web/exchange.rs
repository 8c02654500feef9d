//! One request on its way through the filters to a mount.

use std::sync::Arc;
use std::time::Duration;

use actix_web::dev::Payload;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;

use super::{Answer, Visit, Wants};
use crate::clock::Moment;
use crate::policy::{Block, Identity};
use crate::providers::Unavailable;
use crate::realm::Realm;
use crate::session::{Client, Live, Lockouts, Sessions};
use crate::telemetry::{Event, Kind, Telemetry};

/// How long a body that doorward reads whole may take: this, and a second for each 32 KiB allowed.
const BODY_TIME: Duration = Duration::from_secs(10);

/// The state that outlives a reload.
pub struct Services {
    pub sessions: Arc<Sessions>,
    pub lockouts: Lockouts,
    pub telemetry: Telemetry,
    /// The realm in force, for work that outlasts a request, such as a WebSocket.
    pub current_realm: arc_swap::ArcSwap<Realm>,
}

pub enum Body {
    Streaming(Payload),
    /// Read, and perhaps rewritten, by a guard.
    Whole(Bytes),
}

/// How what the app receives differs from what the client sent.
#[derive(Default)]
pub struct AppRequest {
    /// Credentials that doorward consumed.
    pub consumed_headers: smallvec::SmallVec<[HeaderName; 1]>,
    /// Replaces the query, when a credential was taken out of it.
    pub query: Option<String>,
    /// From custom filters.
    pub added_headers: Vec<(HeaderName, HeaderValue)>,
    /// A guard will read the response. The mount must answer HEAD as GET, and ignore ranges,
    /// conditions and compression.
    pub wants_whole_response: bool,
}

/// Why a browser's session cookie signs nobody in.
pub enum Lapse {
    /// It timed out, or was never valid.
    Unknown,
    /// A newer login ended the session with this key.
    Displaced(String),
    /// The store or the user's backend did not answer.
    Outage(Unavailable),
}

pub struct Exchange<'a> {
    pub realm: &'a Arc<Realm>,
    pub services: &'a Arc<Services>,
    pub visit: Visit<'a>,
    pub body: Body,
    pub now: Moment,
    /// The block whose filters ran.
    pub block: Option<&'a Block>,
    pub identity: Identity,
    /// The browser's session. Its user is not `identity` where the block does not accept their provider.
    pub session: Option<Arc<Live>>,
    pub lapse: Option<Lapse>,
    pub app: AppRequest,
    /// Added to whatever response there is: cookies, challenges, CORS.
    pub response_headers: Vec<(HeaderName, HeaderValue)>,
}

impl<'a> Exchange<'a> {
    pub fn new(
        realm: &'a Arc<Realm>,
        services: &'a Arc<Services>,
        visit: Visit<'a>,
        payload: Payload,
    ) -> Self {
        Self {
            realm,
            services,
            visit,
            body: Body::Streaming(payload),
            now: Moment::now(),
            block: None,
            identity: Identity::Anonymous,
            session: None,
            lapse: None,
            app: AppRequest::default(),
            response_headers: Vec::new(),
        }
    }

    pub fn wants(&self) -> Wants {
        Wants::of(self.visit.headers.0)
    }

    /// The `Content-Type` of the request, in lower case and without parameters.
    pub fn content_type(&self) -> String {
        self.visit
            .header(header::CONTENT_TYPE)
            .and_then(|kind| kind.split(';').next())
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase()
    }

    /// Reads the whole body, which stays available as [`Body::Whole`].
    pub async fn read_body(&mut self, limit: usize) -> Result<Bytes, Answer> {
        let too_large = || {
            Answer::because(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body may have {limit} bytes at most"),
            )
        };
        let declared =
            self.visit.header(header::CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok());
        let payload = match &mut self.body {
            Body::Whole(bytes) => {
                return if bytes.len() > limit { Err(too_large()) } else { Ok(bytes.clone()) };
            }
            Body::Streaming(_) if declared.is_some_and(|length| length > limit as u64) => {
                return Err(too_large());
            }
            Body::Streaming(payload) => payload,
        };
        let read = async {
            let mut bytes = BytesMut::new();
            while let Some(chunk) = payload.next().await {
                let chunk = chunk.map_err(|_| {
                    Answer::because(StatusCode::BAD_REQUEST, "the body is cut short or damaged")
                })?;
                if bytes.len() + chunk.len() > limit {
                    return Err(too_large());
                }
                bytes.extend_from_slice(&chunk);
            }
            Ok(bytes.freeze())
        };
        let time = BODY_TIME + Duration::from_secs(limit as u64 >> 15);
        let bytes = tokio::time::timeout(time, read)
            .await
            .map_err(|_| Answer::status(StatusCode::REQUEST_TIMEOUT))??;
        self.body = Body::Whole(bytes.clone());
        Ok(bytes)
    }

    /// The fields of a posted form, or the members of a posted JSON object.
    pub async fn read_form(&mut self) -> Result<Vec<(String, String)>, Answer> {
        const LARGEST_FORM: usize = 16 * 1024;
        let body = self.read_body(LARGEST_FORM).await?;
        match self.content_type().as_str() {
            "application/json" => {
                let members: serde_json::Map<String, serde_json::Value> =
                    serde_json::from_slice(&body).map_err(|_| {
                        Answer::because(StatusCode::BAD_REQUEST, "the body is not a JSON object")
                    })?;
                let present = members.into_iter().filter(|(_, value)| !value.is_null());
                Ok(present
                    .map(|(name, value)| (name, crate::config::Scalar(value).to_string()))
                    .collect())
            }
            "" | "application/x-www-form-urlencoded" => {
                Ok(form_urlencoded::parse(&body).into_owned().collect())
            }
            _ => Err(Answer::because(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "post application/x-www-form-urlencoded or application/json",
            )),
        }
    }

    pub fn client(&self) -> Client {
        Client {
            address: self.visit.client,
            agent: self
                .visit
                .header(header::USER_AGENT)
                .unwrap_or_default()
                .chars()
                .take(200)
                .collect(),
        }
    }

    /// An event about this request and its user.
    pub fn event(&self, kind: Kind) -> Event<'_> {
        let user = self.identity.user();
        Event {
            kind,
            address: Some(self.visit.client),
            user: user.map(|user| user.name.as_str()),
            provider: user.map(|user| user.provider.as_str()),
            method: Some(&self.visit.method),
            host: Some(&self.visit.host),
            path: Some(self.visit.path.as_str()),
            ..Event::default()
        }
    }

    pub fn record(&self, event: Event<'_>) {
        self.services.telemetry.record(event);
    }
}

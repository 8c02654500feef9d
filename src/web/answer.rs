//! The ways in which a request ends before, or instead of, its mount's response.

use std::cell::RefCell;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};

use crate::clock::Moment;
use crate::providers::Unavailable;

const REPEAT_AFTER: Duration = Duration::from_secs(1);

pub enum Answer {
    Response(Box<HttpResponse>),
    Problem(Problem),
    Page(Box<Page>),
}

/// A refusal or a fault. Browsers get an error page, and other clients a line of text or JSON.
pub struct Problem {
    pub status: StatusCode,
    /// Shown to the client, so it holds nothing about the backends.
    pub detail: Option<String>,
}

/// A built-in page.
pub struct Page {
    pub template: &'static str,
    pub variables: minijinja::Value,
}

impl Answer {
    pub fn status(status: StatusCode) -> Self {
        Self::Problem(Problem { status, detail: None })
    }

    pub fn because(status: StatusCode, detail: impl ToString) -> Self {
        Self::Problem(Problem { status, detail: Some(detail.to_string()) })
    }

    pub fn page(template: &'static str, variables: minijinja::Value) -> Self {
        Self::Page(Box::new(Page { template, variables }))
    }
}

impl From<HttpResponse> for Answer {
    fn from(response: HttpResponse) -> Self {
        Self::Response(Box::new(response))
    }
}

/// The cause goes to the log, and the client gets 503.
impl From<Unavailable> for Answer {
    fn from(cause: Unavailable) -> Self {
        thread_local! {
            static LAST: RefCell<Option<(Moment, Unavailable)>> = const { RefCell::new(None) };
        }
        // Under a flood or an outage, a line for each request would fill the disk.
        let now = Moment::now();
        LAST.with_borrow_mut(|last| {
            last.take_if(|(at, said)| *said != cause || !now.is_within(REPEAT_AFTER, *at));
            last.get_or_insert_with(|| {
                log::error!("answering 503: {cause}");
                (now, cause)
            });
        });
        Self::status(StatusCode::SERVICE_UNAVAILABLE)
    }
}

/// A 302 to a URL from the config, or to one that has been checked.
pub fn redirect(location: &str) -> Answer {
    const NOT_IN_A_URL: &percent_encoding::AsciiSet =
        &percent_encoding::CONTROLS.add(b' ').add(b'\\');
    let location = percent_encoding::utf8_percent_encode(location, NOT_IN_A_URL).to_string();
    HttpResponse::Found()
        .insert_header((header::LOCATION, location))
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .finish()
        .into()
}

pub fn json(status: StatusCode, value: &serde_json::Value) -> HttpResponse {
    HttpResponse::build(status)
        .insert_header((header::CONTENT_TYPE, HeaderValue::from_static("application/json")))
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .body(value.to_string())
}

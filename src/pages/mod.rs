//! The built-in pages, and what every template can see and ask.

mod messages;
mod theme;
mod viewer;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderMap};
use minijinja::{Environment, Value, context};

use self::messages::Messages;
use self::theme::Theme;
pub use self::viewer::{RenderError, new_environment, render_for};
use crate::config::{Reader, Ui};
use crate::web::{Exchange, Page, Problem, Wants, json};

pub struct Pages {
    templates: Environment<'static>,
    messages: Messages,
    theme: Theme,
}

impl Pages {
    pub fn compile(ui: &Ui, reader: &mut Reader) -> Self {
        let theme = Theme::load(ui, reader);
        Self {
            templates: theme.templates(ui, &mut reader.diagnostics),
            messages: Messages::load(&theme, ui, &mut reader.diagnostics),
            theme,
        }
    }

    /// A file from under `/_doorward/static/`.
    pub fn asset(&self, name: &str) -> Option<HttpResponse> {
        let (media_type, bytes) = self.theme.asset(name)?;
        let mut response = HttpResponse::Ok();
        // An SVG that is opened by itself must not run scripts on this origin.
        response.insert_header((
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; sandbox",
        ));
        Some(
            response
                .content_type(media_type)
                .insert_header((header::CACHE_CONTROL, "max-age=300"))
                .body(bytes),
        )
    }

    pub async fn page(
        &self,
        exchange: &Exchange<'_>,
        page: Page,
        status: StatusCode,
    ) -> HttpResponse {
        let variables =
            context! { ..page.variables, ..self.common_variables(exchange.visit.headers.0) };
        match render_for(exchange, &self.templates, page.template, variables).await {
            Ok(html) => self.html(status, html),
            Err(error) => plain(error.log(), None),
        }
    }

    /// `links` may hold `switch_url` and `logout_url`.
    pub async fn problem(
        &self,
        exchange: &Exchange<'_>,
        problem: Problem,
        links: Value,
    ) -> HttpResponse {
        match for_scripts(exchange.wants(), &problem) {
            Some(response) => response,
            None => {
                self.page(
                    exchange,
                    Page {
                        template: "error.html",
                        variables: context! { ..variables_of(&problem), ..links },
                    },
                    problem.status,
                )
                .await
            }
        }
    }

    /// For a request too odd to be read, which therefore has no user.
    pub fn early_problem(&self, headers: &HeaderMap, problem: &Problem) -> HttpResponse {
        for_scripts(Wants::of(headers), problem).unwrap_or_else(|| {
            let variables = context! { ..variables_of(problem), ..self.common_variables(headers) };
            let html = self
                .templates
                .get_template("error.html")
                .and_then(|template| template.render(variables));
            html.map_or_else(
                |_| plain(problem.status, problem.detail.as_deref()),
                |html| self.html(problem.status, html),
            )
        })
    }

    fn common_variables(&self, headers: &HeaderMap) -> Value {
        let (language, translate) = self
            .messages
            .choose(headers.get(header::ACCEPT_LANGUAGE).and_then(|value| value.to_str().ok()));
        context! { language, t => translate }
    }

    fn html(&self, status: StatusCode, html: String) -> HttpResponse {
        HttpResponse::build(status)
            .content_type("text/html; charset=utf-8")
            .insert_header((header::CACHE_CONTROL, "private, no-store"))
            .insert_header((header::CONTENT_SECURITY_POLICY, self.theme.security_policy.as_str()))
            .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
            .body(html)
    }
}

fn variables_of(problem: &Problem) -> Value {
    context! { status => problem.status.as_u16(), reason => problem.status.canonical_reason(), detail => problem.detail.as_deref() }
}

fn for_scripts(wants: Wants, problem: &Problem) -> Option<HttpResponse> {
    let Problem { status, detail } = problem;
    match wants {
        Wants::Page => None,
        Wants::Json => Some(json(
            *status,
            &serde_json::json!({ "status": status.as_u16(), "error": detail.as_deref().or(status.canonical_reason()) }),
        )),
        Wants::Anything | Wants::Other => Some(plain(*status, detail.as_deref())),
    }
}

fn plain(status: StatusCode, detail: Option<&str>) -> HttpResponse {
    let text =
        detail.map_or_else(|| format!("{status}\n"), |detail| format!("{status}: {detail}\n"));
    HttpResponse::build(status)
        .content_type("text/plain; charset=utf-8")
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .body(text)
}

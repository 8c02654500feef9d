//! Directory mounts.

use std::io::ErrorKind;
use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use minijinja::Environment;

use super::{Stop, file_response, guards, listing};
use crate::folders::{File, Folder, Target};
use crate::pages;
use crate::policy::{CleanPath, Decision, Granted};
use crate::providers::Unavailable;
use crate::web::{Answer, Exchange};

pub(super) struct Directory {
    folder: Arc<Folder>,
}

impl Directory {
    pub fn new(folder: &Arc<Folder>) -> Self {
        Self { folder: Arc::clone(folder) }
    }

    pub async fn serve<'a>(
        &self,
        exchange: &mut Exchange<'a>,
        granted: Granted<'a>,
    ) -> Result<HttpResponse, Stop<'a>> {
        let visit = &exchange.visit;
        if !visit.is_read() {
            exchange.response_headers.push((header::ALLOW, HeaderValue::from_static("GET, HEAD")));
            return Err(Answer::status(StatusCode::METHOD_NOT_ALLOWED).into());
        }
        let file = match self.folder.locate(visit.path.as_str(), exchange.now) {
            Target::File(file) => file,
            // A listing is not JSON, so no guard could pass it.
            Target::Listing if granted.has_guards() => {
                return Err(Answer::status(StatusCode::BAD_GATEWAY).into());
            }
            Target::Listing => {
                return Err(Box::pin(listing::page(&self.folder, exchange)).await?.into());
            }
            Target::FolderWithoutSlash => {
                let query = exchange.app.query.as_deref().unwrap_or(visit.query);
                let location = format!(
                    "{}/{}{query}",
                    visit.path.encoded(),
                    if query.is_empty() { "" } else { "?" }
                );
                return Ok(HttpResponse::MovedPermanently()
                    .insert_header((header::LOCATION, location))
                    .insert_header((header::CACHE_CONTROL, "private, no-cache"))
                    .finish());
            }
            Target::Missing => return Err(Answer::status(StatusCode::NOT_FOUND).into()),
            Target::Unreadable(why) => return Err(Unavailable(why.to_string()).into()),
        };
        let granted = match &file.stands_for {
            None => granted,
            Some(own_url) => match exchange
                .realm
                .with_acls(|stored| {
                    granted.substitute(own_url, &visit.request(), &exchange.identity, stored)
                })
                .await?
            {
                Decision::Granted(granted) => granted,
                Decision::Refused(refused) => return Err(Stop::Refused(Box::new(refused))),
            },
        };
        let is_private = !granted.is_open_to_all();
        if granted.has_guards() {
            return Ok(Box::pin(guards::around(exchange, &granted, async |exchange| {
                self.send(exchange, &file, is_private).await
            }))
            .await?);
        }
        Ok(self.send(exchange, &file, is_private).await?)
    }

    pub async fn fetch_page(
        &self,
        exchange: &Exchange<'_>,
        page: &CleanPath,
    ) -> Result<HttpResponse, Answer> {
        match self.folder.locate_afresh(page.as_str(), None, exchange.now) {
            Target::File(file) => self.send(exchange, &file, true).await,
            _ => Err(Answer::status(StatusCode::NOT_FOUND)),
        }
    }

    async fn send(
        &self,
        exchange: &Exchange<'_>,
        file: &File,
        is_private: bool,
    ) -> Result<HttpResponse, Answer> {
        if file.is_template {
            return Box::pin(self.render(exchange, file)).await;
        }
        let mut sent = file_response::respond(exchange, file, is_private);
        if sent.as_ref().is_err_and(|error| {
            matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::NotFound)
        }) {
            // It changed since it was located. Another file in its place has not been judged.
            sent = match self.folder.locate_afresh(exchange.visit.path.as_str(), None, exchange.now)
            {
                Target::File(fresh)
                    if fresh.stands_for == file.stands_for && !fresh.is_template =>
                {
                    file_response::respond(exchange, &fresh, is_private)
                }
                _ => Err(ErrorKind::NotFound.into()),
            };
        }
        sent.map_err(|error| match error.kind() {
            ErrorKind::NotFound => Answer::status(StatusCode::NOT_FOUND),
            _ => {
                Unavailable(format!("cannot read {}: {error}", file.content.path.display())).into()
            }
        })
    }

    async fn render(&self, exchange: &Exchange<'_>, file: &File) -> Result<HttpResponse, Answer> {
        let html =
            pages::render_for(exchange, &self.templates(), &file.name, minijinja::context! {})
                .await
                .map_err(|error| Answer::status(error.log()))?;
        let mut response = HttpResponse::Ok();
        response
            .insert_header((header::CONTENT_TYPE, file.media_type.as_ref()))
            .insert_header((header::CACHE_CONTROL, "private, no-store"));
        Ok(response.body(html))
    }

    /// Templates are read for each request, so an edit shows at once.
    fn templates(&self) -> Environment<'static> {
        let (mut templates, folder) = (pages::new_environment(), Arc::clone(&self.folder));
        templates.set_loader(move |name| {
            folder.read_text(name).map_err(|error| {
                minijinja::Error::new(
                    minijinja::ErrorKind::InvalidOperation,
                    format!("cannot read {name}: {error}"),
                )
            })
        });
        let folder = Arc::clone(&self.folder);
        templates.set_path_join_callback(move |name, parent| {
            let beside = join(name, parent);
            let is_there = name.starts_with(['/', '.'])
                || folder.read_text(&beside).is_ok_and(|text| text.is_some());
            if is_there { beside } else { join(name, "/") }.into()
        });
        templates
    }
}

/// An include is relative to its template, or to the mount if it starts with a slash. A `..` that
/// would leave the mount stays in the name, which the path check then refuses.
fn join(name: &str, parent: &str) -> String {
    let mut segments: Vec<&str> =
        parent.split('/').skip(1).filter(|_| !name.starts_with('/')).collect();
    segments.pop();
    for segment in name.split('/').filter(|segment| !["", "."].contains(segment)) {
        if segment != ".." || segments.pop_if(|last| *last != "..").is_none() {
            segments.push(segment);
        }
    }
    format!("/{}", segments.join("/"))
}

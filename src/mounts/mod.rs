//! What a granted request reaches: a folder or an app, behind the guards on data.

mod caching;
mod directory;
mod file_body;
mod file_response;
pub mod guards;
mod listing;
mod patience;
mod proxy;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;

use self::directory::Directory;
use self::proxy::Proxy;
use crate::config::{self, Reader};
use crate::policy::{CleanPath, Granted, Refused};
use crate::realm::Realm;
use crate::web::{Answer, Exchange, Screen};

enum Mount {
    Directory(Directory),
    Proxy(Box<Proxy>),
}

pub struct Mounts(Vec<Option<Mount>>);

/// Why a mount gave no response of its own.
pub enum Stop<'p> {
    Answer(Answer),
    /// The index or fallback file did not pass the rule for its own URL.
    Refused(Box<Refused<'p>>),
}

impl<T: Into<Answer>> From<T> for Stop<'_> {
    fn from(answer: T) -> Self {
        Self::Answer(answer.into())
    }
}

impl Mounts {
    pub fn compile(realm: &Realm, screen: &Screen, reader: &mut Reader) -> Self {
        let compile =
            |(index, table): (usize, &config::Mount)| match (&table.directory, &table.proxy) {
                (Some(_), None) => {
                    table.origin.forbid(
                        config::Mount::PROXY_KEYS,
                        "on a directory mount",
                        &mut reader.diagnostics,
                    );
                    realm.folders.get(index).map(|folder| Mount::Directory(Directory::new(folder)))
                }
                (None, Some(url)) => {
                    table.origin.forbid(
                        config::Mount::DIRECTORY_KEYS,
                        "on a proxy mount",
                        &mut reader.diagnostics,
                    );
                    Proxy::compile(table, url, screen, reader)
                        .map(|proxy| Mount::Proxy(Box::new(proxy)))
                }
                _ if table.origin.has_errors() => None,
                _ => {
                    reader
                        .diagnostics
                        .error(table.origin.place(), "a mount serves one folder or one app")
                        .help("give either `directory` or `proxy`");
                    None
                }
            };
        Self(realm.config.mount.iter().enumerate().map(compile).collect())
    }

    fn get(&self, index: Option<usize>) -> Option<&Mount> {
        self.0.get(index?)?.as_ref()
    }

    pub async fn serve<'a>(
        &self,
        exchange: &mut Exchange<'a>,
        granted: Granted<'a>,
    ) -> Result<HttpResponse, Stop<'a>> {
        match self.get(granted.route().mount) {
            None => Err(Answer::status(StatusCode::NOT_FOUND).into()),
            Some(Mount::Directory(directory)) => directory.serve(exchange, granted).await,
            Some(Mount::Proxy(proxy)) if granted.has_guards() => {
                Ok(Box::pin(guards::around(exchange, &granted, async |exchange| {
                    proxy.serve(exchange, &granted).await
                }))
                .await?)
            }
            Some(Mount::Proxy(proxy)) => Ok(Box::pin(proxy.serve(exchange, &granted)).await?),
        }
    }

    /// The content of a page that the operator named, whatever the rules say of it.
    pub async fn fetch_page(
        &self,
        exchange: &mut Exchange<'_>,
        page: &CleanPath,
    ) -> Result<HttpResponse, Answer> {
        exchange.app.wants_whole_response = true;
        match self.get(
            exchange
                .realm
                .policy
                .mount_for(&exchange.visit.host, page.as_str())
                .map(|(index, _)| index),
        ) {
            Some(Mount::Directory(directory)) => directory.fetch_page(exchange, page).await,
            Some(Mount::Proxy(proxy)) => proxy.fetch_page(exchange, page).await,
            None => Err(Answer::status(StatusCode::NOT_FOUND)),
        }
    }
}

//! The page for a folder. It shows only what its reader may open.

use std::sync::Arc;

use minijinja::{Value, context};

use crate::folders::{Folder, Listed};
use crate::policy::{CleanPath, Decision, Request, StoredAcls, encode_path};
use crate::providers::Unavailable;
use crate::web::{Answer, Exchange};

pub(super) async fn page(
    folder: &Arc<Folder>,
    exchange: &Exchange<'_>,
) -> Result<Answer, Unavailable> {
    let path = exchange.visit.path.as_str();
    let (folder, own_path, now) = (Arc::clone(folder), path.to_owned(), exchange.now);
    let listed = tokio::task::spawn_blocking(move || folder.list(&own_path, now))
        .await
        .map_err(std::io::Error::other)
        .flatten();
    let listed = listed.map_err(|error| Unavailable(format!("cannot list {path:?}: {error}")))?;
    let visible = |stored: &StoredAcls| {
        listed.iter().filter_map(|entry| row(entry, exchange, stored)).collect::<Vec<Value>>()
    };
    let entries = exchange.realm.with_acls(visible).await?;
    let ends = path.match_indices('/').skip(1).map(|(at, _)| at + 1);
    let folders = ends.filter_map(|end| path.get(..end)).map(|folder| context! { name => folder.rsplit('/').nth(1), url => encode_path(folder).into_owned() });
    Ok(Answer::page(
        "listing.html",
        context! { path, entries, folders => folders.collect::<Vec<_>>() },
    ))
}

fn row(entry: &Listed, exchange: &Exchange<'_>, stored: &StoredAcls) -> Option<Value> {
    let (realm, identity) = (exchange.realm, &exchange.identity);
    let path = CleanPath::from_decoded(&format!(
        "{}{}{}",
        exchange.visit.path.as_str(),
        entry.name,
        if entry.is_folder { "/" } else { "" }
    ))
    .ok()?;
    let request = Request { method: "GET", path: &path, query: "", ..exchange.visit.request() };
    // Only for these can another file's rule apply, and finding that out reads the disk.
    let may_stand_for_another = entry.is_folder
        || crate::folders::Coding::ALL
            .iter()
            .any(|coding| entry.name.ends_with(coding.extension()));
    let decision = if may_stand_for_another {
        realm.decide_with(&request, identity, stored)
    } else {
        realm.policy.decide(&request, identity, stored)
    };
    let Decision::Granted(granted) = decision else { return None };
    // The size of a guarded file would tell how much was filtered out.
    let size = (!entry.is_folder && !granted.has_guards()).then(|| readable_size(entry.size));
    Some(
        context! { name => entry.name.as_str(), url => path.encoded().into_owned(), is_folder => entry.is_folder, size, modified => entry.modified.to_string() },
    )
}

fn readable_size(bytes: u64) -> String {
    let units = [(1_u64 << 40, "TiB"), (1 << 30, "GiB"), (1 << 20, "MiB"), (1 << 10, "KiB")];
    units.iter().find(|(scale, _)| bytes >= *scale).map_or_else(
        || format!("{bytes} B"),
        |(scale, unit)| format!("{:.1} {unit}", bytes as f64 / *scale as f64),
    )
}

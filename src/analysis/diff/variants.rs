//! Further paths worth trying near one that was found.

use std::collections::BTreeSet;

use super::people::Person;
use super::side::{Pair, Side};
use crate::analysis::facts::Facts;
use crate::policy::expression::Value;
use crate::policy::{CleanPath, Request, Route, Via};

const MOST_OBJECTS: usize = 64;

/// The path with its variables set to what an expression may compare them with: the person's
/// name and attributes, the expression's own literals, and the ids that have a list.
pub fn with_own_values(
    sides: &Pair<Side<'_>>,
    routes: &Pair<Route<'_>>,
    path: &CleanPath,
    person: &Person,
    facts: &Facts,
) -> Vec<CleanPath> {
    if !facts.uses_variables {
        return Vec::new();
    }
    let mut values = facts.literals.clone();
    for user in person.principals.iter().flatten() {
        let attributes = facts.attributes.iter().filter_map(|name| user.attribute(name));
        values
            .extend(attributes.filter_map(|value| Value::from(value).as_text().map(str::to_owned)));
        values.insert(user.name.clone());
    }
    if facts.uses_acls {
        let [old, new] = sides.each_ref().map(|side| &side.policy.acls.in_file);
        let mut objects: Vec<_> = old
            .keys()
            .chain(new.keys())
            .map(|one| (old.get(one) == new.get(one), &one.id))
            .collect();
        objects.sort_unstable();
        values.extend(objects.into_iter().take(MOST_OBJECTS).map(|(_, id)| id.clone()));
    }
    let text = path.as_str();
    let captured = routes.iter().flat_map(|route| &route.checks).flat_map(|check| &check.variables);
    let mut paths = BTreeSet::new();
    for captured in captured.collect::<BTreeSet<_>>() {
        for value in &values {
            let places = text.match_indices(captured.as_str()).filter(|(at, _)| *at > 0);
            paths.extend(places.filter_map(|(at, _)| {
                Some(format!("{}{value}{}", text.get(..at)?, text.get(at + captured.len()..)?))
            }));
        }
    }
    paths.iter().filter_map(|path| CleanPath::from_decoded(path).ok()).collect()
}

/// Paths near this request's that a file may stand in for, each with that file.
pub fn stand_ins([_, side]: &Pair<Side<'_>>, request: &Request<'_>) -> Vec<(CleanPath, CleanPath)> {
    let path = request.path.as_str();
    let found = side.policy.mount_for(request.host, path).filter(|_| request.via == Via::Direct);
    let Some((point, mount)) =
        found.and_then(|(at, point)| Some((point, side.realm.config.mount.get(at)?)))
    else {
        return Vec::new();
    };
    let folder = path.rsplit_once('/').map_or("", |(folder, _)| folder);
    let indexes = mount.index.iter().map(|name| (format!("{folder}/"), format!("{folder}/{name}")));
    let fallback = (mount.fallback.iter()).map(|file| {
        (path.to_owned(), format!("{}/{}", point.prefix, file.trim_start_matches('/')))
    });
    let clean = |path: &str| CleanPath::from_decoded(path).ok();
    let pairs = indexes.chain(fallback).filter(|_| mount.directory.is_some());
    pairs.filter_map(|(path, file)| Some((clean(&path)?, clean(&file)?))).collect()
}

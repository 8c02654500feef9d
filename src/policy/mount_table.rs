//! Which mount a path belongs to, and how strictly that mount reads paths.

use super::path::Leniency;
use super::pattern::HostPattern;
use super::{CleanPath, PathError, Policy};
use crate::config::{self, Diagnostics, Place};

pub struct MountPoint {
    /// Without a trailing slash, so the root is empty.
    pub prefix: String,
    pub host: Option<HostPattern>,
    /// Whether the app may ignore letter case and a trailing slash.
    pub reads_loosely: bool,
    pub place: Place,
    leniency: Leniency,
}

impl MountPoint {
    /// What is left of `path` inside the mount: empty, or starting with a slash.
    pub fn remainder<'a>(&self, path: &'a str) -> Option<&'a str> {
        path.strip_prefix(&self.prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

pub(super) fn compile(mounts: &[config::Mount], diagnostics: &mut Diagnostics) -> Vec<MountPoint> {
    let mut points: Vec<MountPoint> = Vec::new();
    for mount in mounts {
        let place = mount.origin.of("path");
        let prefix = mount.path.trim_end_matches('/').to_owned();
        if let Err(error) = CleanPath::from_decoded(&mount.path) {
            diagnostics
                .error(place.clone(), error.to_string())
                .help("write a path such as \"/\" or \"/docs\"");
        } else if prefix.contains('*') {
            diagnostics
                .error(place.clone(), "a mount's path is not a pattern")
                .help("\"/docs\" already covers everything under it");
        } else if prefix.split('/').nth(1) == Some("_doorward") {
            diagnostics
                .error(place.clone(), "everything under /_doorward/ is the server's own")
                .help("choose another path");
        }
        let host = HostPattern::of_table(mount.host.as_deref(), &mount.origin, diagnostics);
        if let Some(twin) = points.iter().find(|point| point.prefix == prefix && point.host == host)
        {
            diagnostics
                .error(
                    place.clone(),
                    format!("this path is already mounted at {}", twin.place.file_and_line()),
                )
                .help("remove one of the two mounts");
        }
        let leniency = Leniency {
            encoded_slash: mount.allow_encoded_slash,
            semicolon: mount.allow_semicolon,
            empty_segments: mount.allow_empty_segments,
        };
        points.push(MountPoint {
            prefix,
            host,
            reads_loosely: mount.proxy.is_some() && !mount.exact_paths,
            place,
            leniency,
        });
    }
    points
}

impl Policy {
    /// The mount with the longest matching path; among equals, the one whose host is most exact.
    pub fn mount_for(&self, host: &str, path: &str) -> Option<(usize, &MountPoint)> {
        self.mounts
            .iter()
            .enumerate()
            .filter(|(_, mount)| {
                mount.remainder(path).is_some()
                    && mount.host.as_ref().is_none_or(|pattern| pattern.matches(host))
            })
            .max_by_key(|(_, mount)| {
                (mount.prefix.len(), mount.host.as_ref().map(HostPattern::exactness))
            })
    }

    /// The path check, as strict as the mount that the path leads to.
    pub fn check_path(&self, host: &str, raw: &str) -> Result<CleanPath, PathError> {
        let strict = CleanPath::parse(raw);
        if self.mounts.iter().all(|mount| mount.leniency == Leniency::default()) {
            return strict;
        }
        let anything = Leniency { encoded_slash: true, semicolon: true, empty_segments: true };
        let path = CleanPath::parse_leniently(raw, anything)?;
        let mount_of =
            |reading| self.mount_for(host, reading).map(|(index, mount)| (index, mount.leniency));
        match mount_of(path.as_str()) {
            Some(mount @ (_, allowed))
                if allowed != Leniency::default()
                    && path.readings().all(|reading| mount_of(reading) == Some(mount)) =>
            {
                CleanPath::parse_leniently(raw, allowed)
            }
            _ => strict,
        }
    }
}

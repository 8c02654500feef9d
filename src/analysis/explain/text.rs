//! An explanation, for people.

use std::fmt;

use super::{CheckReport, Explanation};

fn row(out: &mut fmt::Formatter<'_>, label: &str, text: impl fmt::Display) -> fmt::Result {
    writeln!(out, "{label:<9}{}", text.to_string().replace(char::is_control, " "))
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let host = self.host.as_ref().filter(|_| self.url.starts_with('/'));
        let host = host.map(|host| format!(" on {host}")).unwrap_or_default();
        let via = if self.forward_auth { ", through forward-auth" } else { "" };
        row(out, "request", format!("{} {}{host} from {}{via}", self.method, self.url, self.ip))?;
        row(out, "visitor", &self.visitor)?;
        if !self.authorities.is_empty() {
            row(out, "holds", self.authorities.join(", "))?;
        }
        self.mount.iter().try_for_each(|mount| row(out, "mount", mount))?;
        if let Some(block) = &self.block {
            let pattern = block.pattern.as_deref().unwrap_or("all paths");
            let host = block.host.as_ref().map(|host| format!(" on {host}")).unwrap_or_default();
            row(out, "block", format!("{} ({pattern}{host}) at {}", block.number, block.place))?;
            let filters = self.filters.join(", ");
            row(out, "filters", if filters.is_empty() { "none" } else { &filters })?;
        }
        self.channel.iter().try_for_each(|channel| row(out, "channel", channel))?;
        self.checks.iter().try_for_each(|check| check.fmt(out))?;
        if !self.run_as.is_empty() {
            row(out, "run as", self.run_as.join(", "))?;
        }
        self.notes.iter().try_for_each(|note| row(out, "note", note))?;
        row(out, "verdict", format!("{}: {}", self.verdict.as_str(), self.reason))
    }
}

impl fmt::Display for CheckReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.applies {
            None => row(out, "check", &self.basis)?,
            Some(why) => row(out, "also", format!("{}, since {why}", self.basis))?,
        }
        for step in &self.evaluations {
            row(
                out,
                "",
                format!("{}{} => {}", "  ".repeat(step.depth + 1), step.text, step.value),
            )?;
        }
        if let Some(strategy) = self.strategy.filter(|_| self.evaluations.len() > 1) {
            row(out, "", format!("  the count is {strategy}"))?;
        }
        self.guards.iter().try_for_each(|(key, text)| row(out, "guard", format!("{key}: {text}")))
    }
}

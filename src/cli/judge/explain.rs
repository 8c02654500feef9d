//! `doorward explain`.

use std::net::IpAddr;
use std::path::Path;
use std::process::ExitCode;

use super::{open, print_as};
use crate::analysis::{self, AskError, Query, Visitor};
use crate::cli::{Outcome, print, warn};
use crate::config::{Diagnostics, Verdict};

#[derive(clap::Args)]
pub struct Arguments {
    /// A path, or a whole URL
    url: String,
    /// Ask as this user
    #[arg(long, value_name = "NAME", group = "visitor")]
    user: Option<String>,
    /// Ask as a signed-in user with these authorities
    #[arg(long, value_name = "A,B", group = "visitor")]
    authorities: Option<String>,
    /// The user is known only by a remember-me cookie
    #[arg(long, requires = "visitor")]
    remembered: bool,
    /// The request's method
    #[arg(long, default_value = "GET")]
    method: String,
    /// The client's address
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1")]
    ip: IpAddr,
    /// Judge as forward-auth would, even if a mount serves the URL
    #[arg(long)]
    forward_auth: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(arguments: Arguments, config: &Path) -> Outcome {
    let Arguments { url, user, authorities, remembered, method, ip, forward_auth, json } =
        arguments;
    let realm = open(config)?;
    let mut unread = Diagnostics::default();
    realm.load_rules(&mut unread).await;
    if unread.has_errors() {
        warn(&unread);
        return Err("there is no verdict without the rules from the database".into());
    }
    let visitor = match (user, authorities) {
        (Some(name), _) => Visitor::User(name),
        (_, Some(list)) => {
            let names = list.split(',').map(str::trim).filter(|name| !name.is_empty());
            Visitor::Authorities(names.map(str::to_owned).collect())
        }
        _ => Visitor::Anonymous,
    };
    let query = Query { url, method, ip, visitor, remembered, forward_auth };
    match analysis::explain(&realm, &query).await {
        Ok(explanation) => {
            print_as(json, &explanation)?;
            Ok(ExitCode::from(u8::from(explanation.verdict != Verdict::Allow)))
        }
        Err(error) => {
            if json {
                print(format_args!("{}\n", serde_json::json!({ "error": error.to_string() })))?;
            }
            warn(format_args!("error: {error}\n  = help: {}\n", error.remedy()));
            let is_misuse = matches!(error, AskError::NotAUrl | AskError::NotAMethod);
            Ok(ExitCode::from(if is_misuse { 2 } else { 1 }))
        }
    }
}

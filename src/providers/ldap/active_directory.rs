//! What is particular to Active Directory: its forms of login name, and its sub-codes.

use super::dn;
use crate::providers::Failure;

pub const USER_FILTER: &str = "(&(objectCategory=person)(objectClass=user)\
                               (|(sAMAccountName={0})(userPrincipalName={0})))";
pub const GROUP_FILTER: &str = "(member={0})";

pub struct Domain(String);

/// A typed name, taken apart.
#[derive(Debug, PartialEq)]
pub struct Login {
    /// What the server accepts in a bind.
    pub bind_name: String,
    /// Without the domain.
    pub account: String,
    /// What to search for, in turn.
    pub spellings: Vec<String>,
    /// The name holds a NetBIOS domain, which only the server can check.
    pub is_down_level: bool,
}

impl Domain {
    pub fn parse(name: &str) -> Option<Self> {
        let is_label = |label: &str| {
            !label.is_empty()
                && label.chars().all(|letter| letter.is_alphanumeric() || "-_".contains(letter))
        };
        name.trim().split('.').all(is_label).then(|| Self(name.trim().to_lowercase()))
    }

    pub fn base(&self) -> String {
        format!("dc={}", self.0.replace('.', ",dc="))
    }

    /// The top of the domain that holds `base`: a user's groups may be anywhere below it.
    pub fn root_of(base: &str) -> String {
        let parts = dn::parts(base);
        let start = parts.iter().position(|part| dn::naming_value(part, "dc").is_some());
        parts.get(start.unwrap_or(0)..).unwrap_or_default().join(",")
    }

    pub fn login(&self, typed: &str) -> Login {
        let is_ours = |domain: &str| domain.to_lowercase() == self.0;
        let principal = |account: &str| format!("{account}@{}", self.0);
        let login = |bind_name: &str, account: &str, spellings: &[&str]| Login {
            bind_name: bind_name.to_owned(),
            account: account.to_owned(),
            spellings: spellings.iter().map(|&spelling| spelling.to_owned()).collect(),
            is_down_level: bind_name.contains('\\'),
        };
        match (typed.split_once('\\'), typed.rsplit_once('@')) {
            (Some((domain, account)), _) => {
                let principal = principal(account);
                let bind_name = if is_ours(domain) { &principal } else { typed };
                login(bind_name, account, &[account, &principal])
            }
            (_, Some((account, domain))) if is_ours(domain) => {
                login(typed, account, &[typed, account])
            }
            // Another suffix says nothing about the account's name.
            (_, Some(_)) => login(typed, typed, &[typed]),
            _ => login(&principal(typed), typed, &[typed, &principal(typed)]),
        }
    }
}

/// The cause in the text of a refused bind: `… AcceptSecurityContext error, data 533, v1db1`.
pub fn failure_in(text: &str) -> Option<Failure> {
    let (_, rest) = text.split_once(", data ")?;
    Some(match rest.split(',').next()? {
        "525" => Failure::UnknownUser,
        "530" => Failure::Other("the account may not sign in at this hour".into()),
        "531" => Failure::Other("the account may not sign in from this computer".into()),
        "532" | "701" | "773" => Failure::Expired,
        "533" => Failure::Disabled,
        "775" => Failure::Locked,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_name_is_understood() {
        let domain = Domain::parse("Corp.Example.org").unwrap();
        assert_eq!(domain.base(), "dc=corp,dc=example,dc=org");
        assert_eq!(Domain::root_of("OU=Staff,DC=corp,DC=org"), "DC=corp,DC=org");
        for (typed, bind_name, account) in [
            ("ada", "ada@corp.example.org", "ada"),
            ("ada@CORP.example.org", "ada@CORP.example.org", "ada"),
            (r"CORP\ada", r"CORP\ada", "ada"),
            (r"corp.example.org\ada", "ada@corp.example.org", "ada"),
            ("ada@other.org", "ada@other.org", "ada@other.org"),
        ] {
            let login = domain.login(typed);
            assert_eq!((login.bind_name.as_str(), login.account.as_str()), (bind_name, account));
        }
    }
}

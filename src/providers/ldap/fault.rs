//! Why an exchange with a server gave no account, and what result codes mean (RFC 4511).

use std::fmt;

use ldap3::asn1::{TagClass, parse_tag};
use ldap3::{LdapError, LdapResult};

use super::active_directory;
use crate::providers::Failure;
use crate::trust;

pub const SUCCESS: u32 = 0;
const OPERATIONS_ERROR: u32 = 1;
pub const SIZE_LIMIT_EXCEEDED: u32 = 4;
const CONSTRAINT_VIOLATION: u32 = 19;
pub const NO_SUCH_OBJECT: u32 = 32;
pub const INVALID_DN_SYNTAX: u32 = 34;
const INAPPROPRIATE_AUTHENTICATION: u32 = 48;
const INVALID_CREDENTIALS: u32 = 49;
const INSUFFICIENT_ACCESS: u32 = 50;
const UNWILLING_TO_PERFORM: u32 = 53;

/// Asks the server to say when a password is expired or an account locked.
pub const PASSWORD_POLICY_CONTROL: &str = "1.3.6.1.4.1.42.2.27.8.5.1";

#[derive(Debug)]
pub enum Fault {
    /// The server's verdict on the user. No other server is asked.
    Refused(Failure),
    /// The server would not show what was searched for, or does not have it.
    Withheld(String),
    Broken(String),
}

impl Fault {
    pub fn of_search(base: &str, result: &LdapResult) -> Self {
        let text = format!("the search under {base:?} failed: {}", describe(result));
        match result.rc {
            // A server that names the nearest entry it has is not merely keeping quiet.
            NO_SUCH_OBJECT if !result.matched.is_empty() => Self::Broken(text),
            OPERATIONS_ERROR
            | NO_SUCH_OBJECT
            | INAPPROPRIATE_AUTHENTICATION
            | INSUFFICIENT_ACCESS
            | UNWILLING_TO_PERFORM => Self::Withheld(text),
            _ => Self::Broken(text),
        }
    }
}

/// For callers that can do without what the server withholds.
pub fn unless_withheld<T>(outcome: Result<T, Fault>) -> Result<Option<T>, Fault> {
    match outcome {
        Err(Fault::Withheld(_)) => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        Self::Refused(failure)
    }
}

impl From<LdapError> for Fault {
    fn from(error: LdapError) -> Self {
        Self::Broken(match error {
            LdapError::Io { source } => trust::in_words(&source),
            // Every other result is read where it is asked for.
            LdapError::LdapResult { result } => format!("StartTLS failed: {}", describe(&result)),
            LdapError::OpSend { .. } | LdapError::ResultRecv { .. } | LdapError::EndOfStream => {
                "the connection was closed".into()
            }
            other => trust::in_words(&other),
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(failure) => failure.fmt(out),
            Self::Withheld(text) | Self::Broken(text) => out.write_str(text),
        }
    }
}

pub fn describe(result: &LdapResult) -> String {
    let code = LdapResult { matched: String::new(), text: String::new(), ..result.clone() };
    let code = code.to_string();
    let code = code.split(", dn:").next().unwrap_or_default();
    let text: String =
        result.text.chars().filter(|letter| !letter.is_control()).take(200).collect();
    if text.is_empty() { code.to_owned() } else { format!("{code}: {text}") }
}

/// Reads the answer to a user's bind. Only a verdict on the user is a refusal.
pub fn judge_bind(result: &LdapResult) -> Result<(), Fault> {
    let failure = match (result.rc, policy_failure(result)) {
        (SUCCESS | INVALID_CREDENTIALS, Some(failure)) => failure,
        (SUCCESS, None) => return Ok(()),
        (INVALID_CREDENTIALS, None) => {
            active_directory::failure_in(&result.text).unwrap_or(Failure::WrongPassword)
        }
        (NO_SUCH_OBJECT | INVALID_DN_SYNTAX, _) => Failure::UnknownUser,
        (INAPPROPRIATE_AUTHENTICATION | INSUFFICIENT_ACCESS, _) => {
            Failure::Other(format!("the user may not bind: {}", describe(result)))
        }
        // These two are how 389 Directory Server says it.
        (CONSTRAINT_VIOLATION, _) => Failure::Locked,
        (UNWILLING_TO_PERFORM, _) if result.text.contains("inactivated") => Failure::Disabled,
        _ => return Err(Fault::Broken(format!("the user's bind failed: {}", describe(result)))),
    };
    Err(failure.into())
}

fn policy_failure(result: &LdapResult) -> Option<Failure> {
    let control = result.ctrls.iter().find(|control| control.1.ctype == PASSWORD_POLICY_CONTROL)?;
    let (_, value) = parse_tag(control.1.val.as_ref()?).ok()?;
    let mut fields = value.expect_constructed()?.into_iter();
    let error = fields.find(|field| (field.class, field.id) == (TagClass::Context, 1))?;
    match error.expect_primitive()?.as_slice() {
        // The second is a password that was reset, and is good only for choosing a new one.
        [0 | 2] => Some(Failure::Expired),
        [1] => Some(Failure::Locked),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judge(rc: u32, text: &str) -> Result<(), Fault> {
        let (matched, text) = (String::new(), text.to_owned());
        judge_bind(&LdapResult { rc, matched, text, refs: Vec::new(), ctrls: Vec::new() })
    }

    #[test]
    fn trouble_in_the_server_is_never_a_wrong_password() {
        for code in [1, 2, 3, 8, 10, 11, 13, 14, 51, 52, 53, 80] {
            assert!(matches!(judge(code, ""), Err(Fault::Broken(_))), "{code}");
        }
    }

    #[test]
    fn sub_codes_name_the_cause() {
        for (code, expected) in [
            ("525", Failure::UnknownUser),
            ("52e", Failure::WrongPassword),
            ("532", Failure::Expired),
            ("533", Failure::Disabled),
            ("701", Failure::Expired),
            ("773", Failure::Expired),
            ("775", Failure::Locked),
        ] {
            let text =
                format!("80090308: LdapErr: AcceptSecurityContext error, data {code}, v1db1");
            assert!(matches!(judge(49, &text), Err(Fault::Refused(found)) if found == expected));
        }
    }
}

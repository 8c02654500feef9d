//! An entry that a search returned, and what it says about an account.

use std::time::{SystemTime, UNIX_EPOCH};

use ldap3::asn1::StructureTag;

use super::dn;
use crate::policy::fold_name;
use crate::providers::{Failure, Stamp};

/// These change with the password. Many are returned only when asked for by name.
pub const PASSWORD_STATE: [&str; 7] = [
    "userPassword",
    "pwdChangedTime",
    "pwdLastSet",
    "pwdUpdateTime",
    "shadowLastChange",
    "sambaPwdLastSet",
    "krbLastPwdChange",
];

pub const ACCOUNT_STATE: [&str; 6] = [
    "userAccountControl",
    "msDS-User-Account-Control-Computed",
    "accountExpires",
    "pwdAccountLockedTime",
    "nsAccountLock",
    "shadowExpire",
];

/// Has no `Debug`, since it may hold a password hash.
#[derive(Clone)]
pub struct Entry {
    pub dn: String,
    attributes: Vec<(String, Vec<Vec<u8>>)>,
}

impl Entry {
    /// ldap3's own reader panics on what it does not expect.
    pub fn read(tag: StructureTag) -> Option<Self> {
        let text = |tag: StructureTag| String::from_utf8(tag.expect_primitive()?).ok();
        let pair = |tag: StructureTag| <[_; 2]>::try_from(tag.expect_constructed()?).ok();
        let [dn, attributes] = pair(tag)?;
        let attributes = attributes.expect_constructed()?.into_iter().map(|attribute| {
            let [name, values] = pair(attribute)?;
            let values = values.expect_constructed()?.into_iter();
            Some((text(name)?, values.map(StructureTag::expect_primitive).collect::<Option<_>>()?))
        });
        Some(Self { dn: text(dn)?, attributes: attributes.collect::<Option<_>>()? })
    }

    pub fn values(&self, attribute: &str) -> &[Vec<u8>] {
        let found = self.attributes.iter().find(|(name, _)| name.eq_ignore_ascii_case(attribute));
        found.map_or(&[], |(_, values)| values)
    }

    pub fn texts(&self, attribute: &str) -> impl Iterator<Item = &str> {
        self.values(attribute).iter().filter_map(|value| str::from_utf8(value).ok())
    }

    /// One name for the entry, however the user spelt it and whichever replica answers: the value
    /// in its DN, or else the first in alphabetical order.
    pub fn name(&self, attribute: &str) -> Option<String> {
        let in_dn = dn::naming_value(&self.dn, attribute);
        let folded = in_dn.as_deref().map(fold_name);
        let rank = |value: &&str| {
            let value = fold_name(value);
            (Some(&value) != folded.as_ref(), value)
        };
        let name = self.texts(attribute).min_by_key(rank).map(str::to_owned).or(in_dn);
        name.filter(|name| !name.trim().is_empty() && !name.contains(char::is_control))
    }

    pub fn stamp(&self, name: &str) -> Stamp {
        let mut state = Vec::new();
        for attribute in PASSWORD_STATE {
            let mut values: Vec<_> = self.values(attribute).iter().map(hex::encode).collect();
            values.sort();
            state.extend(values.iter().map(|value| format!("{attribute}={value};")));
        }
        Stamp::of(name, state.concat().as_bytes())
    }

    pub fn barred(&self, now: SystemTime) -> Option<Failure> {
        const DISABLED: i64 = 0x2;
        const LOCKED_OUT: i64 = 0x10;
        const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;
        let now = now.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs().cast_signed());
        let number = |attribute| self.texts(attribute).find_map(|text| text.parse::<i64>().ok());
        let has_flag = |attribute, flag| number(attribute).is_some_and(|flags| flags & flag != 0);
        // Zero and less mean never.
        let end = |attribute| number(attribute).filter(|end| *end > 0);
        if has_flag("userAccountControl", DISABLED)
            || self.texts("nsAccountLock").any(|text| text.eq_ignore_ascii_case("true"))
        {
            Some(Failure::Disabled)
        } else if has_flag("msDS-User-Account-Control-Computed", LOCKED_OUT)
            || !self.values("pwdAccountLockedTime").is_empty()
        {
            Some(Failure::Locked)
        } else if end("accountExpires")
            .is_some_and(|ticks| ticks / 10_000_000 - SECONDS_FROM_1601_TO_1970 <= now)
            || end("shadowExpire").is_some_and(|day| day <= now / 86_400)
        {
            Some(Failure::Expired)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn entry(dn: &str, attribute: &str, values: &[&str]) -> Entry {
        let values = values.iter().map(|value| value.as_bytes().to_vec()).collect();
        Entry { dn: dn.into(), attributes: vec![(attribute.into(), values)] }
    }

    #[test]
    fn the_name_does_not_depend_on_the_order_of_values() {
        for values in [["Zed", "al"], ["al", "Zed"]] {
            assert_eq!(entry("uid=zed,o=x", "UID", &values).name("uid").unwrap(), "Zed");
            assert_eq!(entry("cn=zed,o=x", "UID", &values).name("uid").unwrap(), "al");
        }
        assert_eq!(entry("cn=zed,o=x", "uid", &["a\nb"]).name("uid"), None);
    }

    #[test]
    fn the_state_of_an_account_is_read() {
        let now = UNIX_EPOCH + Duration::from_secs(20_000 * 86_400);
        for (attribute, value, expected) in [
            ("useraccountcontrol", "512", None),
            ("userAccountControl", "514", Some(Failure::Disabled)),
            ("nsAccountLock", "FALSE", None),
            ("nsAccountLock", "TRUE", Some(Failure::Disabled)),
            ("msDS-User-Account-Control-Computed", "16", Some(Failure::Locked)),
            ("pwdAccountLockedTime", "000001010000Z", Some(Failure::Locked)),
            ("accountExpires", "0", None),
            ("accountExpires", "9223372036854775807", None),
            ("accountExpires", "133724736010000000", None),
            ("accountExpires", "133724736000000000", Some(Failure::Expired)),
            ("shadowExpire", "-1", None),
            ("shadowExpire", "20001", None),
            ("shadowExpire", "20000", Some(Failure::Expired)),
        ] {
            assert_eq!(entry("", attribute, &[value]).barred(now), expected, "{attribute} {value}");
        }
    }
}

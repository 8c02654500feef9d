//! The password schemes.

use std::fmt;
use std::num::NonZeroU32;

use argon2::PasswordVerifier;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use sha2::Digest;
use subtle::ConstantTimeEq;
use unicode_normalization::UnicodeNormalization;

/// A hash that needs more would let one login exhaust the machine.
const MOST_MEMORY: u64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Algorithm {
    Md5,
    Sha1,
    Sha256,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Scheme {
    Bcrypt {
        hash: String,
        cost: u32,
    },
    Argon2 {
        hash: String,
        blocks: u64,
    },
    ShaCrypt {
        hash: String,
        rounds: u64,
    },
    Apr1(String),
    Scrypt {
        log_n: u8,
        r: u32,
        p: u32,
        salt: Vec<u8>,
        expected: Vec<u8>,
    },
    Pbkdf2 {
        algorithm: Algorithm,
        rounds: u32,
        salt: Vec<u8>,
        expected: Vec<u8>,
    },
    /// A digest of the password followed by the suffix.
    Digest {
        algorithm: Algorithm,
        suffix: Vec<u8>,
        expected: Vec<u8>,
    },
    Plain(String),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct StoredPassword(Scheme);

impl fmt::Debug for StoredPassword {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.scheme())
    }
}

impl StoredPassword {
    /// `None` if the value names no scheme. A value that names one and is damaged is an error.
    pub(super) fn named(stored: &str) -> Option<Result<Self, String>> {
        let (label, rest) =
            stored.strip_prefix('{').and_then(|rest| rest.split_once('}')).unwrap_or(("", stored));
        let (label, parsed) = match label {
            "" => crypt_format(stored)?,
            "bcrypt" => (label, bcrypt(rest)),
            "argon2" | "argon2@SpringSecurity_v5_8" => (label, argon2(rest)),
            "scrypt" | "scrypt@SpringSecurity_v5_8" => (label, scrypt(rest)),
            "pbkdf2" => (label, pbkdf2(rest, Algorithm::Sha1, 185_000, 8)),
            "pbkdf2@SpringSecurity_v5_8" => (label, pbkdf2(rest, Algorithm::Sha256, 310_000, 16)),
            "SHA" | "sha" | "SSHA" | "ssha" => (label, salted_sha1(rest)),
            "MD5" => (label, spring_digest(Algorithm::Md5, rest)),
            "SHA-1" => (label, spring_digest(Algorithm::Sha1, rest)),
            "SHA-256" => (label, spring_digest(Algorithm::Sha256, rest)),
            "noop" => (label, Some(Self::plain(rest).0)),
            "ldap" | "CRYPT" | "crypt" if !rest.starts_with("{ldap}") && rest.len() < 512 => {
                return Self::named(rest);
            }
            _ => return None,
        };
        Some(
            parsed.map(Self).ok_or_else(|| {
                format!("the stored password is a damaged or too costly {label} hash")
            }),
        )
    }

    pub(super) fn plain(password: &str) -> Self {
        Self(Scheme::Plain(password.nfc().collect()))
    }

    pub(super) fn digest(
        algorithm: Algorithm,
        encoded: &str,
        base64: bool,
        suffix: &[u8],
    ) -> Option<Self> {
        let expected = if base64 {
            BASE64.decode(encoded.trim()).ok()?
        } else {
            hex::decode(encoded.trim()).ok()?
        };
        (expected.len() == algorithm.digest(&[], &[]).len())
            .then(|| Self(Scheme::Digest { algorithm, suffix: suffix.to_vec(), expected }))
    }

    /// A hash of Spring's default cost that no password matches.
    pub fn typical() -> Self {
        Self::bcrypt_of_nothing(10)
    }

    fn bcrypt_of_nothing(cost: u32) -> Self {
        Self(Scheme::Bcrypt { hash: format!("$2b${cost:02}${}", ".".repeat(53)), cost })
    }

    /// A hash that costs about what this one does, less what is already paid.
    pub fn less(&self, cost_paid: u64) -> Self {
        match self.0 {
            Scheme::Bcrypt { cost, .. } if cost > 4 && cost_paid >= self.cost() / 2 => {
                Self::bcrypt_of_nothing(cost - 1)
            }
            _ => self.clone(),
        }
    }

    pub fn scheme(&self) -> &'static str {
        match &self.0 {
            Scheme::Bcrypt { .. } => "bcrypt",
            Scheme::Argon2 { .. } => "Argon2",
            Scheme::ShaCrypt { .. } => "SHA-crypt",
            Scheme::Apr1(_) => "Apache MD5",
            Scheme::Scrypt { .. } => "scrypt",
            Scheme::Pbkdf2 { .. } => "PBKDF2",
            Scheme::Digest { algorithm: Algorithm::Md5, .. } => "MD5",
            Scheme::Digest { algorithm: Algorithm::Sha1, .. } => "SHA-1",
            Scheme::Digest { algorithm: Algorithm::Sha256, .. } => "SHA-256",
            Scheme::Plain(_) => "plain text",
        }
    }

    /// Whether someone who reads the stored value can soon have the password.
    pub fn is_weak(&self) -> bool {
        matches!(self.0, Scheme::Apr1(_) | Scheme::Digest { .. } | Scheme::Plain(_))
    }

    /// A rough count of microseconds, good for ranking schemes. Zero needs no thread of its own.
    pub fn cost(&self) -> u64 {
        match &self.0 {
            Scheme::Bcrypt { cost, .. } => 60 << cost,
            Scheme::Argon2 { blocks, .. } => *blocks,
            Scheme::ShaCrypt { rounds, .. } => rounds / 2,
            Scheme::Apr1(_) => 200,
            Scheme::Scrypt { log_n, r, p, .. } => {
                (u64::from(*r) << log_n).saturating_mul(u64::from(*p)) / 3
            }
            Scheme::Pbkdf2 { rounds, .. } => u64::from(*rounds) / 3,
            Scheme::Digest { .. } | Scheme::Plain(_) => 0,
        }
    }

    pub(super) fn matches(&self, password: &str) -> bool {
        let typed = password.as_bytes();
        let same = |found: &[u8], expected: &[u8]| bool::from(found.ct_eq(expected));
        match &self.0 {
            Scheme::Bcrypt { hash, .. } => bcrypt::verify(typed, hash).unwrap_or(false),
            Scheme::Argon2 { hash, .. } => {
                argon2::Argon2::default().verify_password(typed, hash.as_str()).is_ok()
            }
            Scheme::ShaCrypt { hash, .. } => {
                sha_crypt::ShaCrypt::default().verify_password(typed, hash.as_str()).is_ok()
            }
            Scheme::Apr1(hash) => crypt3_rs::crypt::apr1::verify(typed, hash),
            Scheme::Scrypt { log_n, r, p, salt, expected } => {
                let mut found = vec![0; expected.len()];
                let derived = scrypt::Params::new(*log_n, *r, *p)
                    .is_ok_and(|cost| scrypt::scrypt(typed, salt, &cost, &mut found).is_ok());
                derived && same(&found, expected)
            }
            Scheme::Pbkdf2 { algorithm, rounds, salt, expected } => {
                let algorithm = match algorithm {
                    Algorithm::Sha256 => ring::pbkdf2::PBKDF2_HMAC_SHA256,
                    _ => ring::pbkdf2::PBKDF2_HMAC_SHA1,
                };
                NonZeroU32::new(*rounds).is_some_and(|rounds| {
                    ring::pbkdf2::verify(algorithm, rounds, salt, typed, expected).is_ok()
                })
            }
            Scheme::Digest { algorithm, suffix, expected } => {
                same(&algorithm.digest(typed, suffix), expected)
            }
            // Digests are compared, so that the time does not tell the length.
            Scheme::Plain(expected) => {
                let digest = |text: &str| Algorithm::Sha256.digest(text.as_bytes(), &[]);
                same(&digest(&password.nfc().collect::<String>()), &digest(expected))
            }
        }
    }
}

impl Algorithm {
    fn digest(self, password: &[u8], suffix: &[u8]) -> Vec<u8> {
        let input = [password, suffix].concat();
        match self {
            Self::Md5 => md5::Md5::digest(input).to_vec(),
            Self::Sha1 => sha1::Sha1::digest(input).to_vec(),
            Self::Sha256 => sha2::Sha256::digest(input).to_vec(),
        }
    }
}

fn crypt_format(stored: &str) -> Option<(&'static str, Option<Scheme>)> {
    let (id, rest) = stored.strip_prefix('$')?.split_once('$')?;
    let fields: Vec<&str> = rest.split('$').collect();
    let sha_crypt = |length: usize| {
        let (rounds, digest) = match fields.as_slice() {
            [_, digest] => (5_000, digest),
            [rounds, _, digest] => (
                rounds
                    .strip_prefix("rounds=")?
                    .parse()
                    .ok()
                    .filter(|rounds| (1_000..=10_000_000).contains(rounds))?,
                digest,
            ),
            _ => return None,
        };
        (digest.len() == length).then(|| Scheme::ShaCrypt { hash: stored.to_owned(), rounds })
    };
    Some(match id {
        "2a" | "2b" | "2x" | "2y" => ("bcrypt", bcrypt(stored)),
        "argon2id" | "argon2i" | "argon2d" => ("Argon2", argon2(stored)),
        "5" => ("SHA-crypt", sha_crypt(43)),
        "6" => ("SHA-crypt", sha_crypt(86)),
        "apr1" => {
            let is_whole = stored.is_ascii()
                && matches!(fields.as_slice(), [salt, digest] if salt.len() <= 8 && digest.len() == 22);
            ("Apache MD5", is_whole.then(|| Scheme::Apr1(stored.to_owned())))
        }
        _ => return None,
    })
}

fn bcrypt(hash: &str) -> Option<Scheme> {
    let cost = hash.is_ascii().then(|| hash.parse::<bcrypt::HashParts>().ok())??.get_cost();
    (4..=20).contains(&cost).then(|| Scheme::Bcrypt { hash: hash.to_owned(), cost })
}

fn argon2(hash: &str) -> Option<Scheme> {
    let parsed = argon2::PasswordHash::new(hash).ok().filter(|parsed| parsed.hash.is_some())?;
    let cost = argon2::Params::try_from(&parsed).ok()?;
    let kibibytes = u64::from(cost.m_cost());
    (kibibytes << 10 <= MOST_MEMORY && cost.t_cost() <= 1_000).then(|| Scheme::Argon2 {
        hash: hash.to_owned(),
        blocks: kibibytes * u64::from(cost.t_cost()),
    })
}

/// `$costs$salt$key`, where `costs` is log2(N), r and p as hexadecimal bytes.
fn scrypt(hash: &str) -> Option<Scheme> {
    let ["", costs, salt, key] = hash.split('$').collect::<Vec<_>>()[..] else { return None };
    let [0, log_n @ 1..=30, r @ 1..=255, p @ 1..=255] =
        u32::from_str_radix(costs, 16).ok()?.to_be_bytes()
    else {
        return None;
    };
    let expected = BASE64.decode(key).ok().filter(|key| key.len() >= 16)?;
    ((128 * u64::from(r)) << log_n <= MOST_MEMORY).then_some(Scheme::Scrypt {
        log_n,
        r: r.into(),
        p: p.into(),
        salt: BASE64.decode(salt).ok()?,
        expected,
    })
}

fn pbkdf2(encoded: &str, algorithm: Algorithm, rounds: u32, salt_length: usize) -> Option<Scheme> {
    let bytes = hex::decode(encoded).ok().or_else(|| BASE64.decode(encoded).ok())?;
    let (salt, expected) =
        bytes.split_at_checked(salt_length).filter(|(_, key)| key.len() == 32)?;
    Some(Scheme::Pbkdf2 { algorithm, rounds, salt: salt.to_vec(), expected: expected.to_vec() })
}

fn salted_sha1(encoded: &str) -> Option<Scheme> {
    let bytes = BASE64.decode(encoded).ok()?;
    let (expected, salt) = bytes.split_at_checked(20)?;
    Some(Scheme::Digest {
        algorithm: Algorithm::Sha1,
        suffix: salt.to_vec(),
        expected: expected.to_vec(),
    })
}

/// An optional `{salt}`, which is hashed with its braces, then the digest.
fn spring_digest(algorithm: Algorithm, encoded: &str) -> Option<Scheme> {
    let salt_length =
        encoded.find('}').filter(|_| encoded.starts_with('{')).map_or(0, |brace| brace + 1);
    let (salt, digest) = encoded.split_at_checked(salt_length)?;
    let read = |base64| StoredPassword::digest(algorithm, digest, base64, salt.as_bytes());
    read(false).or_else(|| read(true)).map(|stored| stored.0)
}

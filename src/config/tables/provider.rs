//! `[[authentication-provider]]`, with its in-memory users.

use std::path::PathBuf;
use std::time::Duration;

use super::{JdbcUserService, Ldap};
use crate::config::{List, Named, Network, Scalar, Secret};

choice! {
    Hash { Bcrypt = "bcrypt", Plaintext = "plaintext", Md5 = "md5", Sha = "sha", Sha256 = "sha-256", }
}

table! {
    Provider {
        /// A name for `authentication-provider-ref` and the logs.
        id: Option<String>,
        /// How to read stored passwords that do not name their scheme.
        password_encoder: Option<PasswordEncoder>,
        /// How long a user who was looked up is reused; by default not at all.
        cache: Option<Duration>,
        /// Users in this file, or in files beside it.
        user_service: Option<UserService>,
        /// Users in a SQL database.
        jdbc_user_service: Option<JdbcUserService>,
        /// Users in an LDAP directory or Active Directory.
        ldap: Option<Ldap>,
    }
}

table! {
    PasswordEncoder {
        /// The scheme.
        hash: Hash,
        /// Digests are in Base64, not hexadecimal.
        base64: bool = false,
        /// Digests are of `password{salt}`.
        salt_source: Option<SaltSource>,
    }
}

table! {
    SaltSource {
        /// The salt is `username`, or the user's attribute of this name.
        user_property: Option<String>,
        /// The salt is this text.
        system_wide: Option<Secret>,
    }
}

table! {
    UserService {
        /// Users written here.
        user: Vec<User>,
        /// A Java properties file of `name=password,ROLE_A[,ROLE_B][,disabled]`.
        properties: Option<PathBuf>,
        /// Apache's password file.
        htpasswd: Option<PathBuf>,
        /// Apache's group file. Group `staff` is `ROLE_STAFF`.
        htgroup: Option<PathBuf>,
    }
}

table! {
    User {
        /// The name to sign in with. Letter case is ignored.
        name: String,
        /// A hash from `doorward hash-password`. Without one, no password signs this user in.
        password: Option<Secret>,
        /// Roles and other authorities.
        authorities: List<String>,
        /// Refuses the user, and ends their sessions.
        disabled: bool = false,
        /// The same as `disabled`, but logged as locked.
        locked: bool = false,
        /// Values for `principal.NAME` in expressions, for templates and for apps.
        attributes: Named<Scalar>,
        /// Digests of the user's API keys, each as `sha256:HEX`.
        api_keys: List<Secret>,
        /// Refuse the user anywhere else.
        allowed_networks: Option<List<Network>>,
    }
}

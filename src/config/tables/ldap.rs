//! `[authentication-provider.ldap]`.

use std::path::PathBuf;
use std::time::Duration;

use crate::config::{Named, OneOrMany, Secret};

table! {
    Ldap {
        /// `ldap://` or `ldaps://` URLs with the base DN as their path, tried in order: an array, or separated by spaces.
        url: OneOrMany<String>,
        /// Upgrade an `ldap://` connection to TLS.
        start_tls: bool = false,
        /// A PEM file with the authorities that the server's certificate must come from, in place of the system's.
        ca_certificate: Option<PathBuf>,
        /// The account that searches, as a full DN. Without one, searches are anonymous or the user's own.
        manager_dn: Option<String>,
        /// Its password.
        manager_password: Option<Secret>,
        /// The user's DN under the base DN; `{0}` is the typed name.
        user_dn_pattern: OneOrMany<String>,
        /// Where users are searched for, under the base DN.
        user_search_base: Option<String>,
        /// Finds the user; `{0}` is the typed name.
        user_search_filter: Option<String>,
        /// The attribute that holds the user's name; by default the one that `{0}` is compared with.
        username_attribute: Option<String>,
        /// Where groups are searched for, under the base DN; by default all of it.
        group_search_base: Option<String>,
        /// Finds the user's groups; `{0}` is the DN and `{1}` the name.
        group_search_filter: String = "(|(member={0})(uniqueMember={0})(memberUid={1}))",
        /// The attribute that names a group.
        group_role_attribute: String = "cn",
        /// Put before each group's name, which is upper-cased; `none` is no prefix.
        role_prefix: String = "ROLE_",
        /// Follow groups that are members of groups.
        nested_groups: bool = false,
        /// The user's attributes, each from an LDAP attribute, besides `mail` and `displayName`; `""` drops one.
        attributes: Named<String>,
        /// Treat the server as Active Directory for this domain.
        active_directory_domain: Option<String>,
        /// How long a login or a lookup may take, over all the URLs.
        timeout: Duration = "5s",
    }
}

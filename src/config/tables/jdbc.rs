//! `[authentication-provider.jdbc-user-service]`.

use crate::config::Scalar;

table! {
    JdbcUserService {
        /// The data source to read.
        data_source_ref: String,
        /// Gives the name, password and enabled flag of the user named `?`. Further columns become attributes.
        users_by_username_query: String = "select username, password, enabled from users where username = ?",
        /// Gives the authorities of the user named `?`, in its second or only column. `""` runs no query.
        authorities_by_username_query: String = "select username, authority from authorities where username = ?",
        /// Gives more authorities through groups, in its third or last column; `true` reads Spring's group tables.
        group_authorities_by_username_query: Option<Scalar>,
        /// Gives the same columns as the user query, for the API key whose SHA-256 in hexadecimal is `?`.
        users_by_api_key_query: Option<String>,
        /// Put before each authority.
        role_prefix: String = "",
        /// Accept a user who has no authorities.
        allow_no_authorities: bool = false,
    }
}

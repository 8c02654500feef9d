//! `[[http.intercept-url]]`.

use std::time::Duration;

use super::{Matcher, Unsecured};
use crate::config::reading::node::{Node, Value};
use crate::config::{List, Reader, Setting};

choice! { Channel { Https = "https", Http = "http", Any = "any", } }
choice! { RowOrder { MostSpecific = "most-specific", Rows = "rows", } }

table! {
    InterceptUrl {
        /// The paths that this rule decides.
        pattern: Option<String>,
        /// The methods that this rule decides; by default all. GET covers HEAD.
        method: List<String>,
        /// Who is let in: attributes such as `ROLE_ADMIN,ROLE_STAFF`, or an expression.
        access: Option<AccessText>,
        /// `none` lets these requests through, with no filters.
        filters: Option<Unsecured>,
        /// Redirects requests that arrive by the other scheme.
        requires_channel: Channel = "any",
        /// How this rule's pattern is read; by default as the block's are.
        request_matcher: Option<Matcher>,
        /// Database rules: the data source that `query` runs on.
        data_source_ref: Option<String>,
        /// Database rules: a query whose rows (pattern, access, optionally method) stand here.
        query: Option<String>,
        /// Database rules: put before each access value.
        role_prefix: String = "",
        /// Database rules: the order in which rows are tried; by default `most-specific`, and `rows` for regex.
        order: Option<RowOrder>,
        /// Database rules: how often the query is run.
        refresh_interval: Duration = "5s",
        /// An expression over `requestBody` that must hold before the app is called.
        pre_authorize: Option<String>,
        /// An expression over `filterObject` that each element of the request must pass, or be removed.
        pre_filter: Option<String>,
        /// An expression over `returnObject` that must hold before the response is sent.
        post_authorize: Option<String>,
        /// An expression over `filterObject` that each element of the response must pass, or be removed.
        post_filter: Option<String>,
        /// A JSON Pointer to the collection to filter; by default the whole body.
        filter_target: String = "",
        /// The largest body that a guard reads.
        max_body: usize = "16MiB",
    }
}

/// The value of an `access` key: a string, or an array of attributes, which is joined by commas.
#[derive(Clone, Debug)]
pub struct AccessText(pub String);

impl Setting for AccessText {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        match &node.value {
            Value::Text(text) => Some(Self(text.clone())),
            _ => List::<String>::read(node, reader).map(|attributes| Self(attributes.join(","))),
        }
    }

    fn schema() -> serde_json::Value {
        serde_json::json!({ "title": "access", "type": ["string", "array"], "items": { "type": "string" } })
    }
}

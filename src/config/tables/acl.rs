//! `[[acl]]` and `[acl-service]`.

use std::time::Duration;

use crate::config::Scalar;

choice! { MaskMatching { Exact = "exact", Bitwise = "bitwise", } }

table! {
    Acl {
        /// The kind of object.
        class: String,
        /// The object's id.
        id: Scalar,
        /// The object whose list is asked when no entry here matches.
        parent: Option<AclParent>,
        /// Ask the parent at all.
        entries_inheriting: bool = true,
        /// Grants and denials. The first that matches decides.
        entries: Vec<AclEntry>,
    }
}

table! {
    AclParent {
        /// The parent's kind.
        class: String,
        /// The parent's id.
        id: Scalar,
    }
}

table! {
    AclEntry {
        /// The user that this entry is about.
        principal: Option<String>,
        /// The authority that this entry is about.
        authority: Option<String>,
        /// `read`, `write`, `create`, `delete`, `administration`, or a mask.
        permission: Scalar,
        /// `false` makes this entry a denial.
        granting: bool = true,
    }
}

table! {
    AclService {
        /// A data source with Spring's four `acl_*` tables.
        data_source_ref: Option<String>,
        /// How long a list from the database is reused.
        cache: Duration = "5s",
        /// `exact`: an entry's mask must equal the permission. `bitwise`: it must contain it.
        mask_matching: MaskMatching = "exact",
    }
}

//! Users in LDAP and Active Directory.

//! A private OpenLDAP server that holds the sample directory.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::support::process::Signal;
use crate::support::{Daemon, free_port};

pub const BASE: &str = "dc=example,dc=org";
pub const BEN: &str = "uid=ben,ou=people,dc=example,dc=org";
pub const OPEN: &str = "access to attrs=userPassword by self read by anonymous auth\n\
                        access to * by * read";

pub struct Slapd {
    daemon: Option<Daemon>,
    folder: tempfile::TempDir,
    pub port: u16,
    pub tls_port: u16,
}

impl Slapd {
    /// Anyone may read everything but passwords.
    pub fn open() -> Self {
        Self::with("", OPEN)
    }

    /// `global` and `database` are lines of `slapd.conf`.
    pub fn with(global: &str, database: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut slapd = Self { daemon: None, folder, port: free_port(), tls_port: free_port() };
        let schemas = ["core", "cosine", "nis", "inetorgperson"]
            .map(|name| format!("include /etc/ldap/schema/{name}.schema\n"))
            .concat();
        // `bind_anon_dn` makes an empty password a success, as it is on many servers.
        let config = format!(
            "{schemas}modulepath /usr/lib/ldap\nmoduleload back_mdb\nallow bind_anon_dn\n{global}\n\
             database mdb\nsuffix {BASE}\ndirectory {}\ndbnosync\n\
             rootdn cn=root,{BASE}\nrootpw root-secret\n{database}\n",
            slapd.folder.path().display()
        );
        std::fs::write(slapd.config(), config).unwrap();
        let mut load = Command::new("/usr/sbin/slapadd");
        load.arg("-f").arg(slapd.config());
        feed(&mut load, include_str!("../../conf/ldap/directory.ldif"));
        slapd.start();
        slapd
    }

    fn config(&self) -> PathBuf {
        self.folder.path().join("slapd.conf")
    }

    pub fn url(&self) -> String {
        format!("ldap://127.0.0.1:{}", self.port)
    }

    pub fn start(&mut self) {
        let urls = format!("ldaps://127.0.0.1:{} {}", self.tls_port, self.url());
        let mut command = Command::new("/usr/sbin/slapd");
        command.args(["-d", "stats", "-h", &urls, "-f"]).arg(self.config());
        self.daemon = Some(Daemon::start(&mut command, self.port, &self.folder.path().join("log")));
    }

    pub fn stop(&mut self) {
        self.daemon = None;
    }

    pub fn signal(&self, signal: Signal) {
        self.daemon.as_ref().unwrap().signal(signal);
    }

    /// Every connection and operation so far.
    pub fn log(&self) -> String {
        self.daemon.as_ref().unwrap().log()
    }

    /// Applies LDIF; a record without a `changetype` is added.
    pub fn change(&self, ldif: &str) {
        let mut command = Command::new("ldapmodify");
        command.args(["-axM", "-H", &self.url(), "-D", &format!("cn=root,{BASE}")]);
        feed(command.args(["-w", "root-secret"]), ldif);
    }

    pub fn set(&self, dn: &str, attribute: &str, value: &str) {
        self.change(&format!(
            "dn: {dn}\nchangetype: modify\nreplace: {attribute}\n{attribute}: {value}\n"
        ));
    }

    pub fn remove(&self, dn: &str) {
        self.change(&format!("dn: {dn}\nchangetype: delete\n"));
    }

    /// Adds a user under `ou=people`, with the password `sample`.
    pub fn add_user(&self, name: &str, lines: &str) {
        self.change(&format!(
            "dn: {name},ou=people,{BASE}\nobjectClass: inetOrgPerson\nsn: x\n\
             userPassword: sample\n{lines}\n"
        ));
    }
}

pub fn group(name: &str) -> String {
    format!("cn={name},ou=groups,{BASE}")
}

/// The LDIF of a group with one member.
pub fn group_of(name: &str, member: &str) -> String {
    format!("dn: {}\nobjectClass: groupOfNames\ncn: {name}\nmember: {member}\n\n", group(name))
}

pub fn feed(command: &mut Command, input: &str) {
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child =
        piped.spawn().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
}

//! `doorward user`.

use std::os::unix::fs::{PermissionsExt, symlink};

use super::assert_has;
use crate::support::Scenario;

const RULES: &str = r#"# The site.
mount = [{ path = "/", directory = "site" }]
[[http]]
http-basic = {}   # no form
intercept-url = [{ pattern = "/**", access = "ROLE_STAFF" }]
"#;

fn site(providers: &str) -> Scenario {
    Scenario::new(&format!("{RULES}\n[[authentication-provider]]\n{providers}"))
}

#[track_caller]
fn user(site: &Scenario, arguments: &str, code: i32) -> String {
    let arguments: Vec<&str> = ["user"].into_iter().chain(arguments.split(' ')).collect();
    let output = site.command_with_input(&arguments, "s3cret\n");
    assert_eq!(output.code, code, "{arguments:?}: {}{}", output.text(), site.read("doorward.toml"));
    assert!(!output.text().contains("s3cret"));
    output.text()
}

/// Takes a new user through every command, and removes them again.
#[track_caller]
fn come_and_go(site: &mut Scenario) {
    user(site, "add zoë --roles ROLE_STAFF,ROLE_X", 0);
    site.run("- GET /a basic=zoë:s3cret => pass");
    user(site, "add ZOË", 1);
    user(site, "disable Zoë", 0);
    assert_has(&user(site, "list", 0), &["zoë  disabled  ROLE_STAFF,ROLE_X"]);
    user(site, "enable zoë", 0);
    user(site, "roles zoë --remove ROLE_STAFF", 0);
    assert_eq!(user(site, "roles zoë", 0), "ROLE_X\n");
    site.run("! restart\n- GET /a basic=zoë:s3cret => 403");
    user(site, "remove zoë", 0);
}

#[test]
fn every_layout_of_the_config_is_kept() {
    for users in [
        "user-service.user = [\n    # the boss\n    { name = 'ada', password = '{noop}pw' }, # since May\n]\n",
        "user-service = { user = [{ name = 'ada', password = '{noop}pw' }] }\n",
        "[[authentication-provider.user-service.user]]\n  name = 'ada' # the boss\n[authentication-provider.user-service.user.attributes]\nroom = 1\n\n# Sessions.\n[session]\n",
    ] {
        let mut site = site(users);
        let before = site.read("doorward.toml");
        come_and_go(&mut site);
        assert_eq!(site.read("doorward.toml"), before);
        user(&site, "remove ada", 0);
        assert_eq!(user(&site, "list", 0), "");
    }
}

#[test]
fn the_first_user_needs_no_list_or_provider() {
    for site in [
        Scenario::new(RULES),
        site("user-service = {}"),
        site("[authentication-provider.user-service]"),
    ] {
        user(&site, "add a${b}", 0);
        assert_eq!(user(&site, "list", 0), "a${b}  enabled\n");
    }
}

#[test]
fn encoding_line_ends_mode_and_links_are_kept() {
    let mut site = site(
        "user-service.user = [\n  { name = 'ada', password = '{noop}pw', authorities = 'ROLE_STAFF' },\n]\n",
    );
    site.run("! recode doorward.toml utf-16");
    std::fs::rename(site.path("doorward.toml"), site.path("real.toml")).unwrap();
    symlink("real.toml", site.path("doorward.toml")).unwrap();
    std::fs::set_permissions(site.path("real.toml"), PermissionsExt::from_mode(0o640)).unwrap();
    for command in [["user", "passwd", "ada"], ["user", "add", "bob"]] {
        assert_eq!(site.command_with_input(&command, "new\r\n").code, 0);
    }
    let bytes = std::fs::read(site.path("real.toml")).unwrap();
    let (text, encoding, _) = encoding_rs::UTF_8.decode(&bytes);
    assert_eq!(
        (encoding.name(), text.matches('\n').count()),
        ("UTF-16LE", text.matches("\r\n").count())
    );
    assert!(site.path("doorward.toml").is_symlink());
    assert_eq!(site.path("real.toml").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    site.run("- GET /a basic=ada:new => pass\n- GET /a basic=ada:pw => 401");
}

#[test]
fn a_properties_file_is_edited_in_place() {
    let mut site = site("user-service.properties = 'users.properties'");
    let before = b"# Caf\xe9\r\nada : {noop}pw,\\\r\n  ROLE_A\r\n";
    site.write("users.properties", before);
    come_and_go(&mut site);
    assert_eq!(std::fs::read(site.path("users.properties")).unwrap(), before);
    user(&site, "roles ada ROLE_B", 0);
    assert_eq!(
        std::fs::read(site.path("users.properties")).unwrap(),
        b"# Caf\xe9\r\nada : {noop}pw,ROLE_B\r\n"
    );
}

#[test]
fn apaches_files_are_edited_in_place() {
    let mut site = site("user-service = { htpasswd = 'passwords', htgroup = 'groups' }");
    site.write("passwords", "# People\nada:{noop}pw\n");
    site.write("groups", "# Teams\nstaff: ada\nx:\n");
    come_and_go(&mut site);
    assert_eq!(
        site.read("passwords") + &site.read("groups"),
        "# People\nada:{noop}pw\n# Teams\nstaff: ada\nx:\n"
    );
    assert_has(&user(&site, "roles ada read", 1), &["cannot be a group"]);
    user(&site, "roles ada ROLE_NEW", 0);
    assert_eq!(site.read("groups"), "# Teams\nstaff:\nx:\nnew: ada\n");
}

#[test]
fn doubtful_and_harmful_edits_change_nothing() {
    let site = site(
        "id = 'one'\nuser-service.user = [{ name = 'ada' }]
        [[authentication-provider]]\nuser-service.user = [{ name = 'ada' }, { name = 'bob', password = 'bare' }]",
    );
    let before = site.read("doorward.toml");
    assert_has(&user(&site, "disable ada", 1), &["`--provider one`", "`--provider 2`"]);
    assert_has(&user(&site, "add cy", 1), &["several places"]);
    assert_has(&user(&site, "remove bbo", 1), &["did you mean `bob`?"]);
    assert_has(&user(&site, "list --provider three", 1), &["one, 2"]);
    assert_has(&user(&site, "roles bob ROLE_OTHER", 1), &["nothing was changed"]);
    user(&site, "passwd bob hunter2", 2);
    assert_eq!(site.command(&["user", "passwd", "bob"]).code, 1);
    assert_eq!(site.read("doorward.toml"), before);
    assert_eq!(std::fs::read_dir(site.path("")).unwrap().count(), 2);
    user(&site, "passwd bob", 0);
    user(&site, "disable ada --provider one", 0);
    assert_has(&site.read("doorward.toml"), &["[{ name = 'ada', disabled = true }]"]);
}

#[test]
fn an_edit_that_breaks_a_test_is_refused() {
    let site = site(
        "user-service.properties = 'people'\n[[test]]\nurl = '/a'\nuser = 'bob'\nexpect = 'allow'\n",
    );
    site.write("people", "bob={noop}pw,ROLE_STAFF\n");
    assert_has(&user(&site, "roles bob ROLE_OTHER", 1), &["nothing was changed"]);
    assert_eq!(site.read("people"), "bob={noop}pw,ROLE_STAFF\n");
    user(&site, "roles bob --add ROLE_OTHER", 0);
}

#[test]
fn a_placeholder_is_not_overwritten() {
    let site = site(
        "user-service.user = [{ name = 'eve', password = '{noop}${env:P:-pw}', authorities = '${env:R:-ROLE_A}' }]",
    );
    let before = site.read("doorward.toml");
    for command in ["passwd eve", "roles eve --add ROLE_B"] {
        assert_has(&user(&site, command, 1), &["comes from a placeholder"]);
    }
    assert_eq!(site.read("doorward.toml"), before);
}

#[test]
fn joined_files_read_whole_and_mixed_encodings_are_named() {
    let mut site = site("user-service.properties = 'users'");
    site.write("users", "\u{feff}\u{feff}# staff\n\u{feff}zoë={noop}pw,ROLE_STAFF\n");
    site.run("- GET /a basic=zoë:pw => pass");
    site.write("users", ["zoë={noop}pw,ROLE_STAFF\n# ".as_bytes(), b"\xE9\n"].concat());
    site.run("$ check => 1 'has=not UTF-8 (see line 2)'");
    site.write("users", b"# \xABCAF\xC9\xBB\njos\xE9={noop}Fu\xDF\xA7,ROLE_STAFF\n");
    site.run("$ user list => 0 has=josé");
}

//! XML files as people have them, and as nobody should.

use doorward::import::import_bytes;

use super::{PEOPLE, adopt, assert_has, xml};
use crate::support::Scenario;

const HTTP: &str =
    r#"<http><http-basic/><intercept-url pattern="/café/**" access="ROLE_USER"/></http>"#;

#[test]
fn every_encoding_and_line_end_gives_the_same_config() {
    let text = |encoding: &str| {
        format!("<?xml version='1.0' encoding='{encoding}'?>\n{}", xml("-3.1", HTTP))
    };
    let wide = || {
        format!("\u{feff}{}", text("UTF-16").replace('\n', "\r\n"))
            .encode_utf16()
            .collect::<Vec<_>>()
    };
    let expected = import_bytes(text("UTF-8").as_bytes()).unwrap().toml;
    assert_has(&expected, &["/café/**"]);
    for bytes in [
        format!("\u{feff}{}", text("ISO-8859-1")).into_bytes(),
        text("ISO-8859-1").chars().map(|letter| letter as u8).collect(),
        encoding_rs::GBK.encode(&text("GBK")).0.into_owned(),
        wide().into_iter().flat_map(u16::to_le_bytes).collect(),
        wide().into_iter().flat_map(u16::to_be_bytes).collect(),
        wide().into_iter().skip(1).flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(import_bytes(&bytes).unwrap().toml, expected);
    }
    let mislabelled: Vec<u8> = text("UTF-8").chars().map(|letter| letter as u8).collect();
    assert_has(&import_bytes(&mislabelled).err().unwrap(), &["not UTF-8 (see line 3)"]);
}

#[test]
fn imports_are_followed_once_and_a_missing_one_denies() {
    let mut site = Scenario::new("");
    site.write(
        "spring.xml",
        xml("-3.1", &format!("<b:import resource='classpath:more/people.xml'/>{HTTP}")),
    );
    let people = r#"<b:import resource="../spring.xml"/><authentication-manager><authentication-provider>
      <user-service properties="users.properties"/></authentication-provider></authentication-manager>"#;
    site.write("more/people.xml", xml("", people));
    site.write("more/users.properties", "eve=p${w},ROLE_USER\n");
    let alone = adopt(&site, 0).stdout;
    let both = site.command(&["import", "spring.xml", "more/people.xml", "--directory", "site"]);
    assert_eq!(
        both.stdout.split_once("[[mount]]").unwrap().1,
        alone.split_once("[[mount]]").unwrap().1
    );
    site.run("- GET /caf%C3%A9/a basic=eve:p${w} => pass\n! remove more/people.xml");
    assert_has(
        &adopt(&site, 1).stderr,
        &["spring.xml:2: not translated: cannot find the import `people.xml`"],
    );
    site.run("! restart\n- GET /other => 401");
}

#[test]
fn profiles_are_chosen_and_never_guessed() {
    let site = Scenario::new("");
    site.write(
        "spring.xml",
        xml("-3.1", &format!("{HTTP}<b:beans profile='live'>{PEOPLE}</b:beans>")),
    );
    assert_has(&adopt(&site, 1).stderr, &["the profile `live` is left out"]);
    let chosen = site.command(&["import", "spring.xml", "--profile", "live"]);
    assert_eq!((chosen.code, chosen.stdout.contains("\"ada\"")), (0, true));
}

#[test]
fn entities_and_nesting_are_bounded_and_nothing_external_is_loaded() {
    let site = Scenario::new("");
    site.write("private.txt", "hush");
    let with =
        |entities: &str, body: &str| format!("<!DOCTYPE beans [{entities}]>{}", xml("-3.1", body));
    let external = format!("<!ENTITY e SYSTEM 'file://{}'>", site.path("private.txt").display());
    for (text, cause) in [
        (with(&external, &format!("{HTTP}<b:description>&e;</b:description>")), "never loaded"),
        (with("<!ENTITY a 'x'><!ENTITY b '&a;&a;'>", "&b;"), "refer to each other"),
        (
            with(&format!("<!ENTITY a '{}'>", "x".repeat(10_000)), &"&a;".repeat(10_000)),
            "too much text",
        ),
        (xml("", &("<a>".repeat(20_000) + &"</a>".repeat(20_000))), "nested more than"),
        (xml("", "<user password='a&hush;'/>"), "spring.xml:2: not well-formed"),
        (xml("", ""), "found no <http>"),
        ("<web-app/>".into(), "not Spring XML"),
    ] {
        site.write("spring.xml", text);
        let output = site.command(&["import", "spring.xml"]);
        assert_eq!((output.code, output.stdout.as_str()), (1, ""), "{cause}");
        assert!(
            output.stderr.contains(cause) && !output.stderr.contains("hush"),
            "{}",
            output.stderr
        );
    }
    let short = with("<!ENTITY who 'ROLE_BOSS'>", &HTTP.replace("ROLE_USER", "&who;"));
    assert_has(&import_bytes(short.as_bytes()).unwrap().toml, &["access = \"ROLE_BOSS\""]);
}

#[test]
fn damaged_values_never_panic_and_always_give_toml() {
    let acegi = include_str!("acegi.case")
        .split("-- spring.xml --\n")
        .nth(1)
        .unwrap()
        .split("-- steps")
        .next()
        .unwrap();
    let samples = [acegi.to_owned(), xml("-3.0", &format!("{HTTP}{PEOPLE}"))];
    let pieces =
        ["${", "}", "${a}", "#{", "'", "\\", "é", "=", ",", "\n", "&#10;[x]", "(", "|", "*", "{"];
    let (mut random, mut translated) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..400 {
        let mut text = random.choice(&samples).unwrap().clone();
        for _ in 0..3 {
            let spots: Vec<usize> =
                text.match_indices(['"', '_', '*']).map(|(at, _)| at + 1).collect();
            text.insert_str(random.choice(spots).unwrap(), random.choice(pieces).unwrap());
        }
        if let Ok(imported) = import_bytes(text.as_bytes()) {
            let config: toml::Table =
                imported.toml.parse().unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert!(config.contains_key("http") && !config.contains_key("x"), "{}", imported.toml);
            translated += 1;
        }
    }
    assert!(translated > 20, "only {translated} were well-formed");
}

//! The path check.

use doorward::policy::{CleanPath, Identity, PathError};

use crate::analysis::{APP, allows, block, compile, question};

#[test]
fn a_path_with_two_meanings_is_refused() {
    for (fault, paths) in [
        (PathError::NotAbsolute, &["", "a", "*"][..]),
        (PathError::DotSegment, &["/.", "/a/../b", "/%2e%2E/", "/a/.%2e"]),
        (PathError::EmptySegment, &["//", "/a//b"]),
        (PathError::EncodedSlash, &["/a%2fb", "/a%2F"]),
        (PathError::Semicolon, &["/a;b"]),
        (PathError::Backslash, &["/a\\b", "/a%5Cb"]),
        (PathError::ControlCharacter, &["/a%00", "/%0d%0a", "/%7f", "/%C2%85"]),
        (PathError::BrokenEscape, &["/%", "/%4", "/%zz", "/a#b"]),
        (PathError::NotUtf8, &["/%ff", "/%c0%ae"]),
        (PathError::EncodedTwice, &["/%252e", "/%252F", "/%255c", "/%2500"]),
    ] {
        paths.iter().for_each(|path| assert_eq!(CleanPath::parse(path), Err(fault), "{path}"));
    }
}

#[test]
fn an_ordinary_path_is_decoded_once_and_survives_encoding() {
    for (raw, decoded) in [
        ("/a%20b+c", "/a b+c"),
        ("/%2541", "/%41"),
        ("/a%3Bb/", "/a;b/"),
        ("/.../.a", "/.../.a"),
        ("/%E6%96%87%3F", "/文?"),
    ] {
        let path = CleanPath::parse(raw).unwrap();
        assert_eq!(path.as_str(), decoded);
        assert_eq!(CleanPath::parse(&path.encoded()), Ok(path));
    }
}

#[test]
fn a_lenient_mount_judges_every_reading() {
    let lenient =
        "allow-encoded-slash = true\nallow-semicolon = true\nallow-empty-segments = true\n";
    let realm =
        compile(&format!("{APP}{lenient}{}", block("", &["~/a/b => denyAll", "/** => permitAll"])));
    let passes = |url| allows(&realm, &question(&realm, "GET", url, "::1"), &Identity::Anonymous);
    assert!(passes("/a%2Fc;x//d"));
    for url in ["/a%2fb", "/a;x/b", "/a//b", "/a/;x/b", "/A%2Fb;x"] {
        assert!(!passes(url), "{url}");
    }
    for url in ["/a/..;x/b", "/a%2F..%2Fb"] {
        assert_eq!(realm.policy.check_path("localhost", url), Err(PathError::DotSegment));
    }
}

#[test]
fn accents_in_their_other_form_do_not_slip_past_a_rule() {
    for name in ["caf\u{e9}", "cafe\u{301}"] {
        let in_a_rule = block(
            "",
            &[&format!("/{name}/** => denyAll"), "/resume* => denyAll", "/** => permitAll"],
        );
        let in_a_block = block(&format!("pattern = '/{name}/**'"), &["/** => denyAll"])
            + &block("", &["/** => permitAll"]);
        for config in [in_a_rule, in_a_block] {
            let realm = compile(&config);
            let passes =
                |url| allows(&realm, &question(&realm, "GET", url, "::1"), &Identity::Anonymous);
            assert!(!passes("/caf%C3%A9/a") && !passes("/cafe%CC%81/a"), "{config}");
            assert!(passes("/cafe/a") && passes("/resum%C3%A9"), "{config}");
        }
    }
}

use super::site;

#[test]
fn built_in_pages_are_strict_and_suit_their_client() {
    site("[ui]\ntitle = '<Docs>'").run(
        r#"- GET /login => 200 'has=&lt;Docs&gt;' 'has=autocomplete="current-password"' lacks=<script lacks=remember-me "header=Content-Security-Policy: default-src 'none'" 'header=Cache-Control: no-store'
           - GET /admin/a.html basic=bob:pw => 403 has='signed in as bob' has=/login?continue=%2Fadmin%2Fa.html
           - GET /admin/a.html basic=bob:pw 'header=Accept: application/json' => 403 'json={"status":403,"error":"Forbidden"}'
           - GET /open/none 'header=Accept: */*' => 404 'header=Content-Type: text/plain'
           - GET /a/../b => 400 has='Bad request'
           - GET /_doorward/static/doorward.css => 200 'header=Content-Type: text/css'
           - GET /_doorward/static/base.html => 404
           - GET /_doorward/me basic=bob:pw => 200 'json={"name":"bob","authorities":["ROLE_USER"],"attributes":{}}'
           - POST /_doorward/me basic=bob:pw => 405"#,
    );
}

#[test]
fn pages_speak_the_browsers_language_unless_one_is_set() {
    site("").run(
        r#"- GET /login 'header=Accept-Language: tlh, de-AT;q=0.8, fr;q=0.9' => 200 'has=lang="fr"' has='Mot de passe'
           - GET /login 'header=Accept-Language: zh-CN' => 200 has=密码
           - GET /login 'header=Accept-Language: zh-TW' => 200 has=密碼
           - GET /open/none 'header=Accept-Language: ja' => 404 has=ページが見つかりません
           - GET /login 'header=Accept-Language: de;q=0, ;;,' => 200 has=Password"#,
    );
    site("[ui]\nlanguage = 'es'")
        .run("- GET /login 'header=Accept-Language: de' => 200 has=Contraseña");
}

#[test]
fn every_language_has_every_message() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("templates/messages");
    let outline = |path: &std::path::Path| {
        let messages: std::collections::BTreeMap<String, String> =
            toml::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
        messages.into_iter().map(|(key, text)| (key, text.contains("{name}"))).collect::<Vec<_>>()
    };
    let files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 8);
    files
        .iter()
        .for_each(|file| assert_eq!(outline(file), outline(&folder.join("en.toml")), "{file:?}"));
}

#[test]
fn an_operator_overrides_templates_styles_words_and_logo() {
    let mut scenario = site("[ui]\ntemplates = 'look'\nlogo = 'logo.svg'");
    scenario.write("logo.svg", "<svg/>");
    scenario.write("look/static/custom.css", ":root { --accent: teal }");
    scenario.write("look/messages/nl.toml", "password = 'Wachtwoord'");
    scenario.write("look/messages/en.toml", "username = 'Staff number'");
    scenario.write(
        "look/error.html",
        "{{ status }} for {{ user.name }}{% if can_access('/a.html') %} and more{% endif %}",
    );
    scenario.write("second.html", "second edition");
    scenario.write("broken.html", "{% if %}");
    scenario.run(
        "- GET /login 'header=Accept-Language: nl' => 200 has=Wachtwoord has='Staff number' has='Sign in' has=teal has=/_doorward/static/logo.svg
         - GET /_doorward/static/logo.svg => 200 has=<svg/>
         - GET /admin/a.html basic=bob:pw => 403 has='403 for bob and more'
         ! write look/login.html second.html
         ~ - GET /login => 200 has='second edition'
         ! write look/login.html broken.html
         $ check => 1 has=login.html",
    );
}

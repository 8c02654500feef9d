//! `render`, and the same answers from `/_doorward/me`.

use super::{FOLDER, gzip, site};
use crate::support::{Request, Scenario};

const RULES: &str = r#"
  { pattern = "/admin/**", access = "ROLE_ADMIN" },
  { pattern = "/docs/**", method = "DELETE", access = "ROLE_ADMIN" },
  { pattern = "/docs/private.html", access = "ROLE_ADMIN" },
  { pattern = "/docs/search", access = "request.getParameter('all') == null" },
  { pattern = "/mine.json", access = "ROLE_USER", post-filter = "filterObject == authentication.name" },
  { pattern = "/**", access = "permitAll" },
"#;

const EVE: &str = r#"
[[authentication-provider]]
user-service.user = [{ name = "eve", password = "{noop}pw", authorities = "ROLE_ADMIN", attributes = { motto = "</script>\"'&{{ 7 }}" } }]
[role-hierarchy]
ROLE_ADMIN = ["ROLE_STAFF"]
"#;

fn rendering() -> Scenario {
    site(&format!("{FOLDER}\nrender = [\"*.html\", \"*.js\", \"*.json\"]"), RULES, EVE)
}

fn text_for(site: &mut Scenario, user: &str, target: &str) -> String {
    let request = Request::get(target);
    let request = if user.is_empty() { request } else { request.basic(&format!("{user}:pw")) };
    let reply = site.send("-", request);
    assert_eq!(reply.status, 200, "{target}");
    assert_eq!(reply.all("Cache-Control"), ["private, no-store"]);
    reply.text()
}

#[test]
fn a_page_knows_its_user() {
    let mut site = rendering();
    site.write(
        "site/index.html",
        r#"{{ user.name if user else "nobody" }} {{ user.authorities | join("+") }}
{%- for access in ["ROLE_STAFF", "hasRole('USER')", "isAnonymous()"] %} {{ authorize(access) | int }}{% endfor %}"#,
    );
    assert_eq!(text_for(&mut site, "", "/"), "nobody  0 0 1");
    assert_eq!(text_for(&mut site, "bob", "/"), "bob ROLE_USER 0 1 0");
    assert_eq!(text_for(&mut site, "eve", "/"), "eve ROLE_ADMIN+ROLE_STAFF 1 0 0");
}

#[test]
fn can_access_reads_a_link_as_a_browser_does() {
    let mut site = rendering();
    let links = [
        ("'/admin/x'", "01"),
        ("'/docs/a b.html'", "11"),
        ("'private.html'", "01"),
        ("'./private.html#top'", "01"),
        ("'priv%61te.html'", "01"),
        ("'../admin/'", "01"),
        ("'../other'", "11"),
        ("'..'", "11"),
        ("'?page=2'", "11"),
        ("'search?next=http://a/b'", "11"),
        ("'search?all=1'", "00"),
        ("'//localhost/admin/x'", "01"),
        ("'https://localhost/docs/'", "11"),
        ("'x', 'delete'", "01"),
        ("'/a%2Fb'", "00"),
        ("'javascript:alert(1)'", "00"),
    ];
    for (number, (arguments, wanted)) in links.into_iter().enumerate() {
        let page = format!("/docs/{number}.html");
        site.write(&format!("site{page}"), format!("{{{{ can_access({arguments}) | int }}}}"));
        let found = ["bob", "ada"].map(|user| text_for(&mut site, user, &page)).concat();
        assert_eq!(found, wanted, "{arguments}");
    }
}

#[test]
fn me_gives_scripts_the_same_answers() {
    rendering().run(
        r#"- GET /_doorward/me?url=/admin/x&url=/docs/&url=/docs/search%3Fall=1&url=/docs/../admin/x&url=/a%3Bb basic=bob:pw => 200 'has="can":{"/admin/x":false,"/docs/":true,"/docs/search?all=1":false,"/docs/../admin/x":false,"/a;b":false}'
           - GET /_doorward/me?url=/admin/x basic=ada:pw => 200 'has="can":{"/admin/x":true}'
           - GET /_doorward/me basic=ada:pw => 200 lacks=can
           - GET /_doorward/me?url=/docs/ => 401"#,
    );
}

#[test]
fn a_users_text_stays_text() {
    let mut site = rendering();
    site.write("site/a.html", "{{ user.attributes.motto }}");
    site.write("site/b.html", "{{ user.attributes }}{{ [user.attributes.motto] | join }}");
    site.write("site/motto.JS", "{{ user.attributes.motto }}");
    site.write("site/c.html", "{% include 'motto.JS' %}");
    let html = text_for(&mut site, "eve", "/a.html");
    assert_eq!(html, "&lt;/script&gt;&quot;&#x27;&amp;{{ 7 }}");
    assert!(!text_for(&mut site, "eve", "/b.html").contains(['<', '"', '\'']));
    for script in ["/motto.JS", "/c.html"] {
        let script = text_for(&mut site, "eve", script);
        assert_eq!(script, r#""\u003c/script\u003e\"\u0027\u0026{{ 7 }}""#);
    }
}

#[test]
fn rendered_json_is_guarded() {
    let mut site = rendering();
    site.write("site/mine.json", r#"["ada", {{ user.name }}]"#);
    assert_eq!(text_for(&mut site, "bob", "/mine.json"), r#"["bob"]"#);
}

#[test]
fn includes_start_beside_their_template_or_at_the_mount() {
    let mut site = rendering();
    site.write("site/base.html", "({% block main %}{% endblock %})");
    site.write("site/part.html", "top");
    site.write("site/docs/part.html", "{{ user.name }}");
    site.write(
        "site/docs/a.html",
        "{% extends 'base.html' %}{% block main %}{% include 'part.html' %} \
         {% include '../part.html' %} {% include '/part.html' %}{% endblock %}",
    );
    assert_eq!(text_for(&mut site, "bob", "/docs/a.html"), "(bob top top)");
    site.write("site/part.html", "new");
    assert_eq!(text_for(&mut site, "bob", "/docs/a.html"), "(bob new new)");
}

#[test]
fn includes_stay_inside_the_mount() {
    let mut site = rendering();
    site.write("outside.txt", "hush");
    site.write("site/.env", "hush");
    site.write("site/.git/config", "hush");
    site.run("! link site/out.txt ../outside.txt\n! link site/up ..");
    std::fs::hard_link(site.path("doorward.toml"), site.path("site/copy.txt")).unwrap();
    let absolute = site.path("outside.txt").display().to_string();
    let names = [
        "../outside.txt",
        "/../outside.txt",
        "a/../../outside.txt",
        "%2e%2e/outside.txt",
        &absolute,
        "out.txt",
        "up/outside.txt",
        ".env",
        ".git/config",
        "copy.txt",
    ];
    for (number, name) in names.into_iter().enumerate() {
        site.write(&format!("site/{number}.html"), format!("{{% include '{name}' %}}"));
        site.run(&format!("- GET /{number}.html => 500 lacks=hush lacks=noop"));
    }
}

#[test]
fn the_config_cannot_be_included_from_its_own_folder() {
    let mut site = site("directory = \".\"\nrender = \"*.html\"", RULES, "");
    site.write("a.html", "{% include 'doorward.toml' %}");
    site.run("- GET /a.html => 500 lacks=noop");
}

#[test]
fn an_error_is_500_with_its_place_in_the_log() {
    let mut site = rendering();
    for (name, mistake) in [
        ("syntax", "{% if %}"),
        ("function", "{{ nothing() }}"),
        ("access", "{{ authorize('hasRol(1)') }}"),
        ("permission", "{{ has_permission(1, 'Doc', 'raed') }}"),
        ("missing", "{% include 'nowhere.html' %}"),
        ("itself", "{% include 'itself.html' %}"),
        ("macro", "{% macro again() %}{{ again() }}{% endmacro %}{{ again() }}"),
    ] {
        site.write(&format!("site/{name}.html"), format!("hush\n{mistake}"));
        site.run(&format!("- GET /{name}.html => 500 lacks=hush\n! log /{name}.html:2"));
    }
    site.write("site/latin.html", b"hush \xe9");
    site.run("- GET /latin.html => 500 lacks=hush\n! log /latin.html");
}

#[test]
fn no_request_gives_the_source() {
    let mut site = rendering();
    let source = format!("{{# {} #}}shown", "hush ".repeat(500));
    site.write("site/docs/index.html", &source);
    site.write("site/docs/index.html.gz", gzip(&source));
    site.run("! link site/alias.txt docs/index.html\n! link site/mirror docs");
    for target in ["/docs/", "/docs/index.html", "/alias.txt", "/mirror/index.html"] {
        for (header, value) in [
            ("Range", "bytes=0-20"),
            ("If-None-Match", "*"),
            ("If-Modified-Since", "Fri, 01 Jan 2100 00:00:00 GMT"),
            ("Accept-Encoding", "gzip"),
        ] {
            for (method, body) in [("GET", "shown"), ("HEAD", "")] {
                let reply = site.send("-", Request::new(method, target).header(header, value));
                assert_eq!((reply.status, reply.text().as_str()), (200, body), "{target} {header}");
                assert_eq!(reply.header("Content-Length"), Some("5"));
                assert_eq!((reply.header("ETag"), reply.header("Last-Modified")), (None, None));
            }
        }
    }
    site.run(
        "- GET /docs/index.html.gz => 404
         - GET /mirror/index.html.gz => 404
         - GET /docs/index.HTML => 404
         - GET /docs/index.html/ => 404",
    );
}

#[test]
fn a_link_that_poses_as_a_compressed_sibling_gives_no_source() {
    let mut site = rendering();
    site.write("site/a.txt", "plain");
    site.write("site/page.html", "{# hush #}");
    site.write("site/page.html.gz", gzip("{# hush #}"));
    site.run(
        r#"! link site/a.txt.gz page.html
           ! link site/packed.bin page.html.gz
           - GET /a.txt "header=Accept-Encoding: gzip" => 200 has=plain
           - GET /packed.bin => 404
           ! write site/page.html~ site/page.html
           - GET /page.html~ => 404"#,
    );
}

#[test]
fn other_files_are_sent_as_they_are() {
    let mut site = rendering();
    site.write("site/a.txt", "{{ user }}");
    site.run(r#"- GET /a.txt => 200 "has={{ user }}" header=ETag"#);
}

#[test]
fn links_to_doorwards_own_pages_are_judged_as_those_pages_are() {
    let rule = "{ pattern = '/**', access = 'isAuthenticated()' }";
    let ask =
        "GET /_doorward/me?url=/_doorward/admin/&url=/_doorward/metrics&url=/_doorward/account";
    super::site(super::FOLDER, rule, "[admin]\naccess = 'ROLE_ADMIN'").run(&format!(
        r#"- {ask} basic=bob:pw => 200 'has=admin/":false' 'has=metrics":false' 'has=account":true'
           - {ask} basic=ada:pw => 200 'has=admin/":true' 'has=metrics":false'"#
    ));
}

#[test]
fn no_copy_of_a_template_is_served_or_listed() {
    let mount = format!("{}\nlisting = true\nrender = '*.html'", super::FOLDER);
    let mut site = super::site(&mount, "{ pattern = '/**', access = 'permitAll' }", "");
    site.write("site/page.html", "{{ 1 + 1 }}");
    for (name, url) in [
        ("#copy.html#", "%23copy.html%23"),
        ("copy.html.bak.gz", "copy.html.bak.gz"),
        ("copy.html~", "copy.html~"),
    ] {
        site.write(&format!("site/{name}"), "{{ 1 + 1 }}");
        site.run(&format!("- GET /{url} => 404"));
    }
    site.run("- GET / => 200 has=page.html lacks=copy.html");
}

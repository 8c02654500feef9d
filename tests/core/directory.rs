use std::io::Read;

use super::{BLOCK, site};
use crate::support::{Request, Scenario, USERS};

fn mounted(keys: &str) -> Scenario {
    Scenario::new(&format!("[[mount]]\npath = '/'\n{keys}\n{USERS}{BLOCK}"))
}

#[test]
fn conditions_and_ranges_follow_rfc_9110() {
    let mut scenario = site("");
    scenario.write("site/open/digits.txt", "0123456789");
    let whole = scenario.send("-", Request::get("/open/digits.txt"));
    assert_eq!(
        (whole.header("Cache-Control"), whole.header("Content-Type")),
        (None, Some("text/plain; charset=utf-8"))
    );
    let (etag, date) = (whole.header("ETag").unwrap(), whole.header("Last-Modified").unwrap());
    let (weak, long_ago) = (format!("\"x\", W/{etag}"), "Sat, 01 Jan 2000 00:00:00 GMT");
    let cases = [
        (vec![("If-None-Match", weak.as_str())], 304, ""),
        (vec![("If-None-Match", "\"x\""), ("If-Modified-Since", date)], 200, "0123456789"),
        (vec![("If-Modified-Since", date)], 304, ""),
        (vec![("If-Modified-Since", long_ago)], 200, "0123456789"),
        (vec![("If-Match", &weak)], 412, ""),
        (vec![("If-Unmodified-Since", long_ago)], 412, ""),
        (vec![("Range", "bytes=2-4"), ("If-Range", etag)], 206, "234"),
        (vec![("Range", "bytes=2-4"), ("If-Range", "\"x\"")], 200, "0123456789"),
        (vec![("Range", "bytes=-3")], 206, "789"),
        (vec![("Range", "bytes=8-99999999999999999999999")], 206, "89"),
        (vec![("Range", "bytes=10-")], 416, ""),
        (vec![("Range", "bytes=-0")], 416, ""),
        (vec![("Range", "bytes=4-2")], 200, "0123456789"),
        (vec![("Range", "bytes=0-1,3-4")], 200, "0123456789"),
    ];
    for (headers, status, body) in cases {
        let reply = scenario.send(
            "-",
            headers.iter().fold(Request::get("/open/digits.txt"), |request, (name, value)| {
                request.header(name, value)
            }),
        );
        assert_eq!((reply.status, reply.text().as_str()), (status, body), "{headers:?}");
    }
    scenario.run("- GET /open/digits.txt 'header=Range: bytes=2-4' => 206 'header=Content-Range: bytes 2-4/10'");
}

#[test]
fn a_large_file_streams() {
    const SIZE: u64 = 256 << 20;
    let mut scenario = site("");
    let file = std::fs::File::create(scenario.path("site/open/large.bin")).unwrap();
    std::os::unix::fs::FileExt::write_all_at(&file, b"the end", SIZE - 7).unwrap();
    scenario.run(&format!(
        "- HEAD /open/large.bin => 200 'header=Content-Length: {SIZE}'
         - GET /open/large.bin 'header=Range: bytes=-7' => 206 has='the end'"
    ));
    let before = scenario.server().memory("VmHWM");
    let body = scenario.send("-", Request::get("/open/large.bin")).body;
    assert!(body.len() as u64 == SIZE && body.ends_with(b"\0the end"));
    assert!(scenario.server().memory("VmHWM") - before < 32 << 20);
}

#[test]
fn the_config_its_secrets_and_the_data_are_never_served() {
    let mut scenario = mounted(
        "directory = '.'\nlisting = true\nfollow-symlinks = true\n[[authentication-provider]]\nuser-service.htpasswd = '${file:name.txt}'",
    );
    scenario.write("name.txt", "users");
    [
        "users",
        "users.html",
        "doorward.toml~",
        "doorward.toml.bak",
        ".git/config",
        ".well-known/security.txt",
    ]
    .iter()
    .for_each(|name| scenario.write(name, ""));
    std::fs::hard_link(scenario.path("users"), scenario.path("site/hard")).unwrap();
    scenario
        .run("! link site/soft ../doorward.toml\n! link site/store ../data\n! link site/loop loop");
    for path in [
        "doorward.toml",
        "doorward.toml~",
        "doorward.toml.bak",
        "name.txt",
        "users",
        "data",
        "data/",
        "data/format",
        ".git/config",
        "site/hard",
        "site/soft",
        "site/store/format",
        "site/loop",
    ] {
        scenario.run(&format!("- GET /{path} basic=ada:pw => 404"));
    }
    scenario.run(
        "- GET /users.html basic=ada:pw => 200
         - GET /.well-known/security.txt basic=ada:pw => 200
         - GET / basic=ada:pw => 200 has=users.html lacks=doorward.toml lacks=name.txt lacks=data/ 'header=Cache-Control: private'
         - GET /site/ basic=ada:pw => 200 has='nothing here'",
    );
}

#[test]
fn links_leave_the_folder_only_where_that_is_allowed() {
    for (keys, status) in [("", 404), ("follow-symlinks = true", 200)] {
        let mut scenario = mounted(&format!("directory = 'site'\n{keys}"));
        scenario.write("outside/a.txt", "outside");
        assert!(
            std::process::Command::new("mkfifo")
                .arg(scenario.path("site/pipe"))
                .status()
                .unwrap()
                .success()
        );
        scenario.run(&format!("! link site/out ../outside\n- GET /out/a.txt basic=bob:pw => {status}\n- GET /pipe basic=bob:pw => 404"));
    }
}

#[test]
fn an_index_or_fallback_file_passes_its_own_earlier_rule() {
    let mut scenario = Scenario::new(&format!(
        r#"{USERS}
[[mount]]
path = "/app"
directory = "site"
fallback = "shell.html"
index = ["home.html", "index.html"]
[[http]]
http-basic = {{}}
intercept-url = [
  {{ pattern = "/app/shell.html", access = "ROLE_USER" }},
  {{ pattern = "/app/docs/index.html", access = "ROLE_ADMIN" }},
  {{ pattern = "/app/docs/", filters = "none" }},
  {{ pattern = "/**", access = "permitAll" }},
]"#
    ));
    scenario.pages(&["/shell.html", "/home.html", "/index.html", "/docs/index.html"]);
    scenario.run(
        "- GET /app?x=1 => 301 to=/app/?x=1
         - GET /app/ => 200 has='page /home.html'
         - GET /apple => 404
         - GET /app/some/route => 401
         - GET /app/some/route basic=bob:pw => 200 has='page /shell.html' 'header=Cache-Control: private'
         - GET /app/.env basic=bob:pw => 404
         - GET /app/docs/ => 401
         - GET /app/docs/ basic=bob:pw => 403
         - GET /app/docs/ basic=ada:pw => 200",
    );
}

#[test]
fn compressed_files_are_served_under_the_rules_of_their_original() {
    let mut scenario = Scenario::new(&super::config("").replace("/admin/**", "/secret.js"));
    let text = "let x = 1;\n".repeat(500);
    for (name, content) in [
        ("plain.js", text.as_str()),
        ("secret.js", &text),
        ("secret.js.br", "brotli"),
        ("secret.js.gz", "gzip"),
    ] {
        scenario.write(&format!("site/{name}"), content);
    }
    scenario.run(
        "- GET /secret.js basic=ada:pw 'header=Accept-Encoding: gzip, br' => 200 has=brotli 'header=Content-Encoding: br' 'header=Content-Type: javascript' header=Vary
         - GET /secret.js basic=ada:pw 'header=Accept-Encoding: gzip, br;q=0' => 200 has=gzip
         - GET /secret.js basic=ada:pw => 200 has=let no-header=Content-Encoding
         - GET /secret.js basic=bob:pw 'header=Accept-Encoding: br' => 403
         - GET /secret.js.br basic=bob:pw => 403
         - GET /secret.js.br basic=ada:pw => 200 no-header=Content-Encoding",
    );
    scenario.run("! sleep 0.05");
    scenario.write("site/secret.js", "newer");
    scenario.run(
        "~ - GET /secret.js basic=ada:pw 'header=Accept-Encoding: gzip, br' => 200 has=newer
         ! remove site/secret.js
         - GET /secret.js.gz basic=bob:pw => 403",
    );
    let request = Request::get("/plain.js").basic("bob:pw");
    let (plain, packed) = (
        scenario.send("-", request.clone()),
        scenario.send("-", request.header("Accept-Encoding", "gzip")),
    );
    let mut unpacked = String::new();
    flate2::read::GzDecoder::new(packed.body.as_slice()).read_to_string(&mut unpacked).unwrap();
    assert_eq!(unpacked, text);
    assert_ne!(plain.header("ETag"), packed.header("ETag"));
}

/// Whatever the spelling, a file's content comes only to those whom its own URL is granted.
#[test]
fn no_spelling_of_a_path_gets_a_file_past_its_rule() {
    let mut scenario = mounted("directory = 'site'\nlisting = true");
    scenario.pages(&["/admin/index.html", "/admin/a.txt", "/open/a.txt", "/a.txt"]);
    let pieces = [
        "/",
        "/",
        "/",
        "admin",
        "open",
        "ADMIN",
        "%61dmin",
        "a.txt",
        "index.html",
        ".",
        "..",
        "%2e",
        "%2f",
        "%5c",
        ";",
        "%3b",
        "%25",
        "%00",
        "%20",
        "?",
        "%3f",
        "%c0%af",
    ];
    let (mut random, mut served) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..1_500 {
        let mut path: Vec<&str> =
            [["/", "admin", "/", "a.txt"], ["/", "open", "/", "a.txt"]][random.usize(..2)].to_vec();
        for _ in 0..random.usize(..4) {
            let at = random.usize(1..=path.len());
            path.splice(
                at..(at + random.usize(..2)).min(path.len()),
                [pieces[random.usize(..pieces.len())]],
            );
        }
        let reply = scenario.send("-", Request::get(&path.concat()).basic("bob:pw"));
        assert!(reply.status < 500 && !reply.text().contains("page /admin"), "{path:?}");
        served += usize::from(reply.text().contains("page /open"));
    }
    assert!(served > 100);
}

#[test]
fn a_file_that_keeps_its_size_and_date_gets_another_tag() {
    let mut scenario = site("");
    let mut tag_of = |text: &str| {
        scenario.save("site/open/fixed", text);
        let file = std::fs::File::open(scenario.path("site/open/fixed")).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        scenario.run(&format!("~ - GET /open/fixed => 200 has={text}"));
        scenario.send("-", Request::get("/open/fixed")).header("ETag").unwrap().to_owned()
    };
    assert_ne!(tag_of("one"), tag_of("two"));
}

#[test]
fn an_empty_file_has_no_range_and_the_data_directory_no_site() {
    let mut scenario = site("");
    scenario.write("site/open/empty", "");
    scenario.run("- GET /open/empty 'header=Range: bytes=-5' => 200");
    scenario.run("$ serve --data-dir . --listen 127.0.0.1:0 => 1 'has=a folder of its own'");
}

use super::at_once;
use crate::core::site;
use crate::support::{Request, Scenario};

fn limited(limits: &str) -> Scenario {
    let hash = bcrypt::hash("pw", 6).unwrap();
    let user = format!(
        "[[authentication-provider]]\nuser-service.user = [{{ name = 'zoë', password = '{hash}', authorities = 'ROLE_USER' }}]"
    );
    site(&format!("{user}\n[server]\ntrusted-proxies = '127.0.0.1'\n[lockout]\n{limits}"))
}

#[test]
fn parallel_guesses_cannot_outrun_the_limit() {
    let mut scenario = limited("max-failures = 5");
    scenario.run("- GET /a.html basic=zoë:pw => 200");
    let replies = at_once(
        (0..40)
            .map(|guess| (Request::get("/a.html").basic(&format!("zoë:{guess}")), scenario.port)),
    );
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(401), count(429)), (5, 35));
    scenario.run("- GET /a.html basic=zoë:pw => 429 header=Retry-After has='Too many attempts'");
}

#[test]
fn parallel_right_passwords_are_never_locked_out() {
    let mut scenario = limited("max-failures = 2\nmax-failures-per-address = 2");
    scenario.server();
    let replies =
        at_once((0..40).map(|_| (Request::get("/a.html").basic("zoë:pw"), scenario.port)));
    assert!(replies.iter().all(|reply| reply.status == 200));
}

#[test]
fn unknown_names_and_other_spellings_count_and_a_success_clears_the_count() {
    limited("max-failures = 2").run(
        "- GET /a basic=ghost:1 => 401
         - GET /a basic=ghost:2 => 401
         - GET /a basic=ghost:3 => 429
         - GET /a basic=zoë:1 => 401
         - POST /login form=username=zoë&password=pw => 302 to=/
         - GET /a basic=ZOË:1 => 401
         - GET /a 'basic= zoe:2' => 401
         - POST /login form=username=zoë&password=pw => 429",
    );
}

#[test]
fn an_address_is_limited_across_names_and_ipv6_by_its_network() {
    limited("max-failures-per-address = 3").run(
        "bob POST /login form=username=bob&password=pw 'header=X-Forwarded-For: 2001:db8::9' => 302
         - GET /a basic=a:x 'header=X-Forwarded-For: 2001:db8::1' => 401
         - GET /a basic=b:x 'header=X-Forwarded-For: 2001:db8::2' => 401
         - GET /a basic=ada:pw 'header=X-Forwarded-For: 2001:db8::2' => pass
         - GET /a basic=c:x 'header=X-Forwarded-For: 2001:db8::ffff:0:0:3' => 401
         - GET /a basic=ada:pw 'header=X-Forwarded-For: 2001:db8::2' => 429
         - GET /a basic=ada:pw 'header=X-Forwarded-For: 2001:db8:0:1::2' => pass
         bob GET /a 'header=X-Forwarded-For: 2001:db8::9' => pass",
    );
}

#[test]
fn it_can_be_turned_off() {
    limited("enabled = false\nmax-failures = 1").run(
        "- GET /a basic=bob:1 => 401\n- GET /a basic=bob:2 => 401\n- GET /a basic=bob:pw => pass",
    );
}

#[test]
fn an_outage_further_down_the_chain_gives_no_free_guesses() {
    let unreachable = format!(
        "[[authentication-provider]]\nldap = {{ url = 'ldap://127.0.0.1:{}/dc=x', user-dn-pattern = 'uid={{0}}' }}",
        crate::support::free_port()
    );
    site(&format!("{unreachable}\n[lockout]\nmax-failures = 2")).run(
        "- GET /a basic=remote:pw => 503
         - GET /a basic=remote:pw => 503
         - GET /a basic=remote:pw => 503
         - GET /a basic=bob:1 => 503
         - GET /a basic=bob:2 => 503
         - GET /a basic=bob:pw => 429",
    );
}

#[test]
fn a_namesakes_login_clears_nothing() {
    for name in ["bob", "b ob"] {
        let namesake = format!(
            "[[authentication-provider]]\nuser-service.user = [{{ name = '{name}', password = '{{noop}}own' }}]"
        );
        site(&format!("{namesake}\n[lockout]\nmax-failures = 2")).run(&format!(
            "- GET /a basic=bob:1 => 401
             - GET /open/a.html 'basic={name}:own' => 200
             - GET /a basic=b\u{ad}o\u{200b}b:2 => 401
             - GET /a basic=bob:pw => 429"
        ));
    }
}

use crate::core::site;
use crate::support::{Request, Scenario};

const FIREFOX: &str =
    "'header=User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0'";

/// The keys behind the buttons of the rows that name this browser.
fn keys_of(scenario: &mut Scenario, client: &str, browser: &str) -> Vec<String> {
    let page = scenario.send(client, Request::get("/_doorward/account")).text();
    let buttons = regex::Regex::new(r#"value="([^"]+)" aria-label="([^"]+)""#).unwrap();
    buttons
        .captures_iter(&page)
        .filter(|found| found[2].contains(browser))
        .map(|found| found[1].to_owned())
        .collect()
}

fn three_logins() -> Scenario {
    let mut scenario = site("remember-me = {}");
    scenario.run(&format!(
        "desk POST /login form=username=bob&password=pw 'header=User-Agent: <b>odd</b>' => 302
         phone POST /login form=username=bob&password=pw&remember-me=on {FIREFOX} => 302
         ada POST /login form=username=ada&password=pw => 302"
    ));
    scenario
}

#[test]
fn a_user_sees_their_logins_and_ends_one() {
    for row in 0..2 {
        let mut scenario = three_logins();
        scenario.run(
            "- GET /_doorward/account => 302 to=/login
             desk GET /_doorward/account => 200 'has=Firefox · Linux' has=127.0.0.1 has='This browser' lacks=<b>
             ada GET /_doorward/account => 200 lacks=Firefox",
        );
        let key = keys_of(&mut scenario, "desk", "Firefox").remove(row);
        scenario.run(&format!(
            "ada POST /_doorward/account form=end={key} => 302
             desk POST /_doorward/account form=end={key} 'header=Sec-Fetch-Site: cross-site' => 403
             phone GET /a.html => 200
             desk POST /_doorward/account form=end={key} => 302 to=/_doorward/account
             phone GET /a.html => 302 to=/login
             desk GET /a.html => 200"
        ));
    }
}

#[test]
fn a_user_ends_the_others_or_all() {
    three_logins().run(
        "desk POST /_doorward/account form=end=others => 302
         phone GET /a.html => 302 to=/login
         desk GET /a.html => 200
         desk POST /_doorward/account form=end=all => 302
         desk GET /a.html => 302 to=/login
         ada GET /a.html => 200",
    );
}

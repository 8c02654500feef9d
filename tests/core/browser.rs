use crate::support::Scenario;
use crate::support::browser::Browser;

#[test]
#[ignore = "needs Chromium"]
fn a_person_signs_in_is_denied_switches_account_and_signs_out() {
    let mut demo = Scenario::copy_of("conf");
    demo.server();
    let (browser, origin) = (Browser::start(), format!("http://127.0.0.1:{}", demo.port));

    browser.open(&format!("{origin}/members/downloads/?sort=a%26b"));
    browser.shows("Username");
    browser.inspect("login");
    browser.fill("Username", "member");
    browser.fill("Password", "wrong\n");
    browser.shows("The username or password is wrong.");
    browser.inspect("login-error");
    browser.fill("Username", "member");
    browser.click("Keep me signed in");
    browser.fill("Password", "let-me-in\n");
    browser.shows("handbook.txt");
    assert_eq!(browser.url(), format!("{origin}/members/downloads/?sort=a%26b"));
    assert!(!browser.text().contains("board"));
    browser.inspect("listing");

    browser.click("member");
    browser.shows("This browser");
    browser.inspect("account");

    browser.open(&format!("{origin}/admin/"));
    browser.shows("You are signed in as member.");
    browser.shows("Access denied");
    browser.inspect("denied");
    browser.click("Use another account");
    browser.fill("Username", "admin");
    browser.fill("Password", "open-sesame\n");
    browser.shows("Admin area");
    browser.inspect("demo");

    browser.click("Sign out");
    browser.shows("Sign out?");
    browser.inspect("logout");
    browser.click("Sign out");
    browser.shows("You are signed out.");
    browser.open(&format!("{origin}/admin/"));
    assert_eq!(browser.url(), format!("{origin}/login"));
}

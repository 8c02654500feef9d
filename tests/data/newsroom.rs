//! The example in `conf/newsroom`.

use crate::support::{Request, Scenario};

#[test]
fn editors_see_their_own_stories_and_the_manager_sees_all() {
    let mut site = Scenario::copy_of("conf/newsroom");
    site.run(
        "$ check --strict => 0
         - GET / => 200 has=/login lacks=/stories/ lacks=/desk/
         - GET /stories/ => 302 to=/login
         - GET /api/stories.json => 302",
    );
    let menu = ["/stories/", "/desk/city.html", "/desk/sport.html", "/desk/budget.html"];
    for (user, stories, pages) in [
        ("bob", &[1, 3][..], [true, true, false, false]),
        ("lou", &[2, 4], [true, false, true, false]),
        ("mia", &[1, 2, 3, 4], [true; 4]),
    ] {
        site.send(user, Request::login(user, &format!("{user}-demo")));
        let mut get = |target: &str| site.send(user, Request::get(target));
        let list = get("/api/stories.json").json();
        let listed = list["items"].as_array().unwrap().iter();
        assert_eq!(listed.map(|story| story["id"].as_i64().unwrap()).collect::<Vec<_>>(), stories);
        for id in 1..=4 {
            let wanted = if stories.contains(&id) { 200 } else { 403 };
            assert_eq!(get(&format!("/api/stories/{id}.json")).status, wanted, "{user} {id}");
        }
        let home = get("/").text();
        for (page, may) in menu.into_iter().zip(pages) {
            assert_eq!(home.contains(page), may, "{user} {page}");
            assert_eq!(get(page).status, if may { 200 } else { 403 }, "{user} {page}");
        }
    }
    site.run(
        "mia GET /desk/city.html => 200 has=administer
         bob GET /desk/city.html => 200 lacks=administer
         bob GET /stories/stories.js => 200
         mia GET /parts/menu.html => 403",
    );
}

//! Making a chain's ways of signing in fit together, once all of them are read.

use super::Chain;
use super::login::copy_url;
use crate::import::output::{Table, sample};
use crate::import::reading::{Context, Version, placeholders};

/// Removes what cannot work together, and says where doorward departs from Spring.
pub fn settle(context: &Context<'_>, chain: &mut Chain<'_>) {
    let (source, settings, version) = (chain.source, &mut chain.settings, context.version);
    if settings.has("create-session") {
        for key in ["form-login", "cas", "logout", "remember-me", "session-management"] {
            if settings.remove(key) {
                context
                    .note(source, format!("`{key}` is left out: a stateless block keeps no login"));
            }
        }
    }
    if settings.has("cas") && !(settings.has("cas.server-url") && settings.has("cas.service-url")) {
        settings.remove("cas");
        context.untranslated(
            source,
            "CAS needs an entry point with `loginUrl` and `serviceProperties`",
        );
    }
    if !settings.has("form-login") && settings.remove("remember-me") {
        context.note(source, "`remember-me` is left out: there is no login form to ask for it");
    }
    if let Some(why) = clash(settings) {
        context.untranslated(source, format!("signing in with a form is left out: {why}"));
        ["form-login", "logout", "remember-me"].iter().for_each(|key| _ = settings.remove(key));
    }
    if !settings.has("http-basic") {
        settings.remove("realm");
    } else if !settings.has("create-session") && version < Version(6, 0) {
        context.note_once(
            source,
            "Basic now creates no session: a client sends its password with every request",
        );
    }
    if settings.has("form-login") {
        match settings.text("form-login.login-page").map(str::to_owned) {
            Some(page)
                if version < Version(4, 0)
                    && !settings.has("form-login.authentication-failure-url") =>
            {
                settings.set("form-login.authentication-failure-url", page);
            }
            None if version < Version(4, 0) => context.note_once(
                source,
                "the generated login page moves from /spring_security_login to /login",
            ),
            _ => {}
        }
        context.note_once(
            source,
            "a client that does not accept HTML now gets 401, not a redirect to the login page",
        );
    }
    if settings.has("form-login") || settings.has("cas") {
        context.note_once(source, "a session now follows its user: new roles apply to it, and a new password or disabling ends it");
        if !settings.has("logout") {
            context.note_once(source, "Spring had no logout here; doorward takes /logout for it");
        }
    }
}

/// Why the settings of the form, the logout and the cookies would not pass `check`.
fn clash(settings: &Table) -> Option<&'static str> {
    let value = |key, usual| settings.text(key).unwrap_or(usual);
    let login_urls = ["form-login.login-page", "form-login.login-processing-url"]
        .map(|key| value(key, "/login"));
    let cookies = ["logout.delete-cookies", "remember-me.remember-me-cookie"]
        .map(|key| sample(key, value(key, "")));
    if value("form-login.username-parameter", "username")
        == value("form-login.password-parameter", "password")
    {
        Some("the name and the password share a field")
    } else if settings.has("form-login")
        && login_urls.contains(&value("logout.logout-url", "/logout"))
    {
        Some("the logout URL is the login URL too")
    } else if !placeholders::split_list(&cookies.join(","))
        .iter()
        .all(|name| super::headers::is_token(name))
    {
        Some("a cookie's name is not valid")
    } else {
        None
    }
}

/// A chain may send visitors to a login page whose form is posted to another chain.
pub fn share_form<'a>(context: &Context<'a>, chains: &mut [Chain<'a>]) {
    let owner = chains.iter().find_map(|chain| {
        Some((chain.settings.get("form-login")?.clone(), chain.providers.clone()))
    });
    for chain in chains {
        let Some(entry_point) = chain.foreign_entry_point else { continue };
        match owner.as_ref().filter(|_| !chain.settings.has("create-session")) {
            Some((form, providers)) => {
                chain.settings.set("form-login", form.clone());
                chain.providers.extend(providers);
                copy_url(
                    context,
                    entry_point,
                    "loginFormUrl|0",
                    &mut chain.settings,
                    "form-login.login-page",
                );
            }
            None => context.untranslated(
                entry_point,
                "no form login is translated for this entry point to lead to",
            ),
        }
    }
}

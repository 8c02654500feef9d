//! Filter beans, their entry points and their handlers.

use super::login::{self, copy_url};
use super::{Chain, interceptors, sessions};
use crate::import::reading::{Context, Element, Value, placeholders};
use crate::import::users::Users;

/// They serve the servlet container, or do what doorward always does.
const IDLE: [&str; 15] = [
    "HttpSessionContextIntegrationFilter",
    "SecurityContextPersistenceFilter",
    "SecurityContextHolderFilter",
    "SecurityContextHolderAwareRequestFilter",
    "ContextHolderAwareRequestFilter",
    "RequestCacheAwareFilter",
    "SessionFixationProtectionFilter",
    "WebAsyncManagerIntegrationFilter",
    "DefaultLoginPageGeneratingFilter",
    "DefaultLogoutPageGeneratingFilter",
    "DisableEncodeUrlFilter",
    "CharacterEncodingFilter",
    "SingleSignOutFilter",
    "JaasApiIntegrationFilter",
    "CsrfFilter",
];
const SIGN_IN_EXTRAS: &str = "postOnly allowSessionCreation continueChainBeforeSuccessfulAuthentication \
    invalidateSessionOnSuccessfulAuthentication migrateInvalidatedSessionAttributes sessionRegistry \
    messageSource applicationEventPublisher credentialsCharset securityContextRepository ignoreFailure";

/// Whether a filter adds to what the others set up, and so is read after them.
pub fn refines_others(class: &str) -> bool {
    ["ExceptionTranslationFilter", "ConcurrentSessionFilter"].contains(&class)
}

pub struct Filters<'f, 'a> {
    pub context: &'f Context<'a>,
    pub chain: &'f mut Chain<'a>,
    pub users: &'f mut Users<'a>,
}

impl<'a> Filters<'_, 'a> {
    pub fn add_custom(&mut self, custom: &'a Element, bean: Option<&'a Element>) {
        let context = self.context;
        let understood = std::mem::replace(
            &mut self.chain.understood,
            context.finish(custom, "position before after"),
        );
        match bean {
            Some(bean) => self.add(bean),
            None => self.chain.understood = false,
        }
        if !self.chain.understood {
            context.untranslated(custom, "this <custom-filter> may have refused requests, so the block denies everything; a `custom-filter` can ask an HTTP service");
        }
        self.chain.understood &= understood;
    }

    pub fn add(&mut self, bean: &'a Element) {
        let (context, settings) = (self.context, &mut self.chain.settings);
        bean.used.set(true);
        match context.class(bean) {
            class if IDLE.contains(&class) => {}
            "AuthenticationProcessingFilter" | "UsernamePasswordAuthenticationFilter" => {
                login::form(context, Some(bean), settings);
                self.signs_in(bean);
            }
            "BasicProcessingFilter" | "BasicAuthenticationFilter" => {
                settings.ensure("http-basic");
                if let Some(entry_point) = context.bean(bean, "authenticationEntryPoint|1") {
                    self.entry_point(entry_point);
                }
                self.signs_in(bean);
            }
            "CasProcessingFilter" | "CasAuthenticationFilter" => {
                settings.ensure("cas");
                context.get(bean, "filterProcessesUrl");
                context.get(bean, "serviceProperties");
                let pages = ["defaultTargetUrl", "authenticationFailureUrl"]
                    .map(|name| context.get(bean, name));
                if pages.iter().any(Option::is_some) {
                    context.note(bean, "the target and failure URLs of CAS are left out: a login returns to the page asked for");
                }
                self.signs_in(bean);
            }
            "X509ProcessingFilter"
            | "X509PreAuthenticatedProcessingFilter"
            | "X509AuthenticationFilter" => {
                let managers = context.bean(bean, "authenticationManager").into_iter();
                let providers = managers.flat_map(|manager| context.list(manager, "providers|0"));
                let populator = providers
                    .filter_map(|provider| {
                        context.bean(provider.element()?, "x509AuthoritiesPopulator")
                    })
                    .next();
                login::x509(
                    context,
                    context.bean(bean, "principalExtractor").or(populator).unwrap_or(bean),
                    settings,
                );
                self.signs_in(bean);
            }
            "LogoutFilter" => self.logout(bean),
            "RememberMeProcessingFilter" | "RememberMeAuthenticationFilter" => {
                if let Some(services) = context.bean(bean, "rememberMeServices|1") {
                    login::remember_me_services(context, services, settings);
                }
                context.finish(bean, "authenticationManager 0");
            }
            "AnonymousProcessingFilter" | "AnonymousAuthenticationFilter" => self.anonymous(bean),
            "ExceptionTranslationFilter" => {
                if let Some(entry_point) = context.bean(bean, "authenticationEntryPoint|0") {
                    self.entry_point(entry_point);
                }
                self.denied_handler(context.bean(bean, "accessDeniedHandler"));
                context.finish(bean, "createSessionAllowed portResolver requestCache 1");
            }
            "ConcurrentSessionFilter" => sessions::expired_url(context, bean, settings),
            "SessionManagementFilter" => {
                copy_url(
                    context,
                    bean,
                    "invalidSessionUrl",
                    settings,
                    "session-management.invalid-session-url",
                );
                if let Some(strategy) = context.bean(bean, "sessionAuthenticationStrategy|1") {
                    self.chain.understood &= sessions::strategy(context, strategy, settings);
                }
                context.finish(bean, "0");
            }
            "HeaderWriterFilter" => context.untranslated(
                bean,
                "doorward's default headers replace those of this HeaderWriterFilter",
            ),
            "ChannelProcessingFilter" => interceptors::channels(context, bean, self.chain),
            "FilterSecurityInterceptor" => interceptors::authorization(context, bean, self.chain),
            _ => self.chain.understood = context.unknown::<()>(bean, "filter").is_some(),
        }
    }

    /// What all the filters that sign a user in have in common.
    fn signs_in(&mut self, bean: &'a Element) {
        let context = self.context;
        let manager = context.bean(bean, "authenticationManager|0");
        if let Some(manager) = manager {
            let providers = self.users.of_manager(context, manager);
            self.chain.providers.extend(providers);
        }
        let controller = manager.and_then(|manager| context.bean(manager, "sessionController"));
        for strategy in
            controller.into_iter().chain(context.bean(bean, "sessionAuthenticationStrategy"))
        {
            self.chain.understood &=
                sessions::strategy(context, strategy, &mut self.chain.settings);
        }
        context.get(bean, "rememberMeServices");
        context.finish(bean, SIGN_IN_EXTRAS);
    }

    fn logout(&mut self, bean: &'a Element) {
        let (context, settings) = (self.context, &mut self.chain.settings);
        if settings.has("logout") {
            return context.untranslated(
                bean,
                "a block has one logout URL, so this second LogoutFilter is left out",
            );
        }
        login::logout(context, Some(bean), settings);
        for handler in context.list(bean, "handlers|1").iter().filter_map(Value::element) {
            match context.class(handler) {
                "CookieClearingLogoutHandler" => settings.set(
                    "logout.delete-cookies",
                    context.texts(handler, "cookiesToClear|0").join(","),
                ),
                "SecurityContextLogoutHandler"
                | "CsrfLogoutHandler"
                | "TokenBasedRememberMeServices"
                | "PersistentTokenBasedRememberMeServices" => {}
                _ => _ = context.unknown::<()>(handler, "logout handler"),
            }
        }
        context.finish(bean, "");
    }

    fn anonymous(&mut self, bean: &'a Element) {
        let (context, settings) = (self.context, &mut self.chain.settings);
        settings.remove("anonymous");
        let mut words =
            placeholders::split_list(&context.text(bean, "userAttribute").unwrap_or_default());
        words.extend(context.text(bean, "principal|1"));
        for authority in context.list(bean, "authorities|2") {
            words.extend(
                authority
                    .text()
                    .map(str::to_owned)
                    .or_else(|| context.text(authority.element()?, "role|0")),
            );
        }
        if let [name, authorities @ ..] = words.as_slice() {
            if name != "anonymousUser" {
                settings.set("anonymous.username", name.as_str());
            }
            if authorities != ["ROLE_ANONYMOUS"] {
                settings.set("anonymous.granted-authority", authorities.to_vec());
            }
        }
        context.finish(bean, "key 0 removeAfterRequest");
    }

    pub fn entry_point(&mut self, bean: &'a Element) {
        let (context, settings) = (self.context, &mut self.chain.settings);
        match context.class(bean) {
            "AuthenticationProcessingFilterEntryPoint" | "LoginUrlAuthenticationEntryPoint" => {
                if !settings.has("form-login") {
                    self.chain.foreign_entry_point = Some(bean);
                    return;
                }
                copy_url(context, bean, "loginFormUrl|0", settings, "form-login.login-page");
                if context.flag(bean, "forceHttps") == Some(true) {
                    context.untranslated(bean, "`forceHttps` is left out; give the login page a rule with `requires-channel`");
                }
            }
            "BasicProcessingFilterEntryPoint" | "BasicAuthenticationEntryPoint" => {
                context.copy(bean, "realmName", settings, "realm")
            }
            "CasProcessingFilterEntryPoint" | "CasAuthenticationEntryPoint" => self.cas(bean),
            // doorward's own answers are these.
            "Http403ForbiddenEntryPoint"
            | "PreAuthenticatedProcessingFilterEntryPoint"
            | "X509ProcessingFilterEntryPoint"
            | "HttpStatusEntryPoint" => return,
            _ => return context.unknown(bean, "entry point").unwrap_or_default(),
        }
        context.finish(
            bean,
            "serverSideRedirect useForward portMapper portResolver encodeServiceUrlWithSessionId",
        );
    }

    fn cas(&mut self, entry_point: &'a Element) {
        let (context, settings) = (self.context, &mut self.chain.settings);
        let is_url = |text: &String| {
            placeholders::known(text)
                .is_none_or(|url| url.starts_with("http") && url::Url::parse(&url).is_ok())
        };
        if let Some(login) = context.text(entry_point, "loginUrl").filter(is_url) {
            // A placeholder for the whole login URL cannot be cut, but the validator has the server's own.
            let providers = context.defined(&["CasAuthenticationProvider"]).into_iter();
            let validators =
                providers.filter_map(|provider| context.bean(provider, "ticketValidator"));
            let prefix = validators
                .filter_map(|validator| context.text(validator, "casServerUrlPrefix|0"))
                .find(is_url);
            if let Some(server) = login.strip_suffix("/login").map(str::to_owned).or(prefix) {
                settings.set("cas.server-url", server);
            }
        }
        let Some(service) = context.bean(entry_point, "serviceProperties") else { return };
        if let Some(url) = context.text(service, "service").filter(is_url) {
            settings.set("cas.service-url", url);
        }
        if context.flag(service, "sendRenew") == Some(true) {
            settings.set("cas.renew", true);
        }
        context.finish(service, "");
    }

    pub fn denied_handler(&mut self, bean: Option<&'a Element>) {
        match bean {
            Some(bean) if self.context.class(bean) == "AccessDeniedHandlerImpl" => {
                copy_url(
                    self.context,
                    bean,
                    "errorPage",
                    &mut self.chain.settings,
                    "access-denied-page",
                );
                self.context.finish(bean, "");
            }
            Some(bean) => _ = self.context.unknown::<()>(bean, "access-denied handler"),
            None => {}
        }
    }
}

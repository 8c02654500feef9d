//! What the names in an expression mean.

use super::{Node, Scope, State, Step, Term, Value};
use crate::config::closest;
use crate::policy::{SyntaxError, permission_mask};

/// One part of `a.b('c')['d']`.
pub(super) struct Link {
    pub step: Step,
    pub arguments: Option<Vec<Node>>,
}

const KNOWN: [&str; 15] = [
    "permitAll",
    "denyAll",
    "hasRole",
    "hasAnyRole",
    "hasAuthority",
    "hasAnyAuthority",
    "isAnonymous",
    "isAuthenticated",
    "isRememberMe",
    "isFullyAuthenticated",
    "hasIpAddress",
    "hasPermission",
    "authentication",
    "principal",
    "request",
];

pub(super) fn variable(name: &str, scope: Scope<'_>) -> Result<Term, SyntaxError> {
    scope.variables.iter().position(|known| known == name).map(Term::Variable).ok_or_else(|| {
        let help = match closest(name, scope.variables.iter().map(String::as_str)) {
            Some(known) => format!("did you mean `#{known}`?"),
            None => format!("put `{{{name}}}` in the rule's pattern"),
        };
        SyntaxError::new(format!("the pattern has no variable `{name}`")).help(help)
    })
}

pub(super) fn resolve(chain: Vec<Link>, scope: Scope<'_>) -> Result<Term, SyntaxError> {
    let mut links = chain.into_iter();
    let Some(Link { step: Step::Member(head), arguments }) = links.next() else {
        return Err(SyntaxError::new("expected a name"));
    };
    let rest: Vec<Link> = links.collect();
    match head.as_str() {
        "authentication" | "principal" | "request" if arguments.is_none() => property(&head, &rest),
        data if scope.data == Some(data) && arguments.is_none() => {
            let plain = |link: Link| link.arguments.is_none().then_some(link.step);
            let steps: Option<Vec<Step>> = rest.into_iter().map(plain).collect();
            steps.map(Term::Data).ok_or_else(|| {
                SyntaxError::new("JSON has no methods").help(format!("write `{data}.name`"))
            })
        }
        "requestBody" => Err(only_in(&head, "`pre-authorize`")),
        "returnObject" => Err(only_in(&head, "`post-authorize`")),
        "filterObject" => Err(only_in(&head, "`pre-filter` and `post-filter`")),
        _ if rest.is_empty() => function(&head, arguments.unwrap_or_default()),
        _ => Err(unknown(&head)),
    }
}

fn only_in(name: &str, keys: &str) -> SyntaxError {
    SyntaxError::new(format!("there is no `{name}` here"))
        .help(format!("it is available in {keys}"))
}

fn unknown(name: &str) -> SyntaxError {
    let help = match closest(name, KNOWN) {
        _ if name.starts_with("ROLE_") => format!("in an expression, write `hasRole('{name}')`"),
        Some(known) => format!("did you mean `{known}`?"),
        None => format!("put text in 'quotes', or use one of {}", KNOWN.join(", ")),
    };
    SyntaxError::new(format!("unknown name `{name}`")).help(help)
}

fn function(name: &str, arguments: Vec<Node>) -> Result<Term, SyntaxError> {
    let usage = |example: &str| {
        SyntaxError::new(format!("wrong arguments for `{name}`"))
            .help(format!("write `{name}({example})`"))
    };
    let constant = match name {
        "permitAll" => Term::Literal(Value::Boolean(true)),
        "denyAll" => Term::Literal(Value::Boolean(false)),
        _ if name.eq_ignore_ascii_case("true") => Term::Literal(Value::Boolean(true)),
        _ if name.eq_ignore_ascii_case("false") => Term::Literal(Value::Boolean(false)),
        _ if name.eq_ignore_ascii_case("null") => Term::Literal(Value::Null),
        "isAnonymous" | "anonymous" => Term::Is(State::Anonymous),
        "isAuthenticated" | "authenticated" => Term::Is(State::Authenticated),
        "isRememberMe" | "rememberMe" => Term::Is(State::Remembered),
        "isFullyAuthenticated" | "fullyAuthenticated" => Term::Is(State::FullyAuthenticated),
        "hasRole" | "hasAuthority" if arguments.len() != 1 => return Err(usage("'NAME'")),
        "hasAnyRole" | "hasAnyAuthority" if arguments.is_empty() => {
            return Err(usage("'ONE', 'OTHER'"));
        }
        "hasRole" | "hasAnyRole" | "hasAuthority" | "hasAnyAuthority" => {
            return has_any(name, arguments);
        }
        "hasIpAddress" => {
            let network = only_text(&arguments).and_then(|text| text.parse().ok());
            return network.map(Term::HasAddress).ok_or_else(|| usage("'192.0.2.0/24'"));
        }
        "hasPermission" => {
            let arguments: [Node; 3] =
                arguments.try_into().map_err(|_| usage("#id, 'Class', 'read'"))?;
            if let [.., Node { term: Term::Literal(permission), span }] = &arguments {
                permission_mask(permission.as_text().unwrap_or_default())
                    .map_err(|error| error.at(span.clone()))?;
            }
            return Ok(Term::HasPermission(Box::new(arguments)));
        }
        _ => return Err(unknown(name)),
    };
    if arguments.is_empty() { Ok(constant) } else { Err(usage("")) }
}

fn has_any(name: &str, mut authorities: Vec<Node>) -> Result<Term, SyntaxError> {
    let as_roles = name.ends_with("Role");
    for authority in &mut authorities {
        match &mut authority.term {
            Term::Literal(Value::Text(text))
                if name.starts_with("hasAny") && text.replace(", ", ",").contains(",ROLE_") =>
            {
                return Err(SyntaxError::new("this is one name with a comma in it")
                    .help("quote each name by itself")
                    .at(authority.span.clone()));
            }
            Term::Literal(Value::Text(text)) if as_roles && !text.starts_with("ROLE_") => {
                *text = format!("ROLE_{text}").into()
            }
            Term::Literal(Value::Null | Value::Boolean(_) | Value::Number(_)) => {
                return Err(
                    SyntaxError::new("expected a name in quotes").at(authority.span.clone())
                );
            }
            _ => {}
        }
    }
    Ok(Term::HasAny { authorities, as_roles })
}

fn only_text(arguments: &[Node]) -> Option<&str> {
    match arguments {
        [Node { term: Term::Literal(Value::Text(text)), .. }] => Some(text),
        _ => None,
    }
}

fn property(object: &str, links: &[Link]) -> Result<Term, SyntaxError> {
    let wrong = || {
        SyntaxError::new(format!("`{object}` has no such property")).help(match object {
            "authentication" => "write `authentication.name`",
            "principal" => "write `principal.username`, or `principal.NAME` for an attribute",
            _ => "write `request.method`, `request.getHeader('…')` or `request.getParameter('…')`",
        })
    };
    let [Link { step: Step::Member(name), arguments }, rest @ ..] = links else {
        return Err(wrong());
    };
    let text = arguments.as_deref().and_then(only_text).map(str::to_owned);
    match (object, name.as_str(), arguments.as_deref(), rest) {
        ("authentication", "principal", None, _)
        | ("authentication", "getPrincipal", Some([]), _) => property("principal", rest),
        ("authentication", "name", None, []) | ("authentication", "getName", Some([]), []) => {
            Ok(Term::Name)
        }
        ("principal", "getUsername", Some([]), []) => Ok(Term::Attribute("username".into())),
        ("principal", _, None, []) => Ok(Term::Attribute(name.clone())),
        ("request", "method", None, []) | ("request", "getMethod", Some([]), []) => {
            Ok(Term::Method)
        }
        ("request", "getHeader", _, []) => {
            text.map(|name| Term::Header(name.to_ascii_lowercase())).ok_or_else(wrong)
        }
        ("request", "getParameter", _, []) => text.map(Term::Parameter).ok_or_else(wrong),
        _ => Err(wrong()),
    }
}

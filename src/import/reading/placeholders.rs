//! Spring's `${db.url:default}` as doorward's `${env:DB_URL:-default}`.

pub fn convert(text: &str) -> Result<String, &'static str> {
    if text.split_once("#{").is_some_and(|(_, after)| after.contains('}')) {
        return Err("a bean expression (`#{…}`)");
    }
    let (mut result, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("${") {
        let Some((inside, after)) = after.split_once('}') else { break };
        let (key, default) =
            inside.split_once(':').map_or((inside, None), |(key, default)| (key, Some(default)));
        if inside.contains('{') || before.ends_with('$') || key.is_empty() {
            return Err("a nested or empty placeholder");
        }
        let name = key.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_").to_uppercase();
        let default = default.map(|default| format!(":-{default}")).unwrap_or_default();
        result.extend([before, "${env:", &name, &default, "}"]);
        rest = after;
    }
    Ok(result + &escape(rest))
}

/// Text in which nothing is a placeholder.
pub fn escape(text: &str) -> String {
    text.replace("${", "$${")
}

/// What converted text reads as, given a value for each variable that has no default.
pub fn resolve(text: &str, mut unset: impl FnMut(&str) -> Option<String>) -> Option<String> {
    let (mut result, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("${") {
        rest = after;
        if let Some(before) = before.strip_suffix('$') {
            result.extend([before, "${"]);
            continue;
        }
        let (inside, after) = after.strip_prefix("env:")?.split_once('}')?;
        let value = inside
            .split_once(":-")
            .map_or_else(|| unset(inside), |(_, default)| Some(default.into()))?;
        result.extend([before, &value]);
        rest = after;
    }
    Some(result + rest)
}

/// The text with every default put in; `None` if it depends on the environment.
pub fn known(text: &str) -> Option<String> {
    resolve(text, |_| None)
}

/// The items of a comma-separated list. A comma in a placeholder's default separates nothing.
pub fn split_list(text: &str) -> Vec<String> {
    let mut inside = false;
    let separates = |letter| {
        inside = (inside || letter == '{') && letter != '}';
        letter == ',' && !inside
    };
    text.split(separates)
        .map(str::trim)
        .filter(|item| !item.is_empty())
        .map(str::to_owned)
        .collect()
}

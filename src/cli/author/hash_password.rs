//! `doorward hash-password`.

use std::io::{IsTerminal, Read};
use std::process::ExitCode;

use crate::cli::{Outcome, print};
use crate::config::{Encoding, Secret, decode};
use crate::providers::passwords;

pub fn run() -> Outcome {
    print(format_args!("{}\n", passwords::hash(&read_password()?)?))?;
    Ok(ExitCode::SUCCESS)
}

/// Asks twice on a terminal; otherwise reads standard input, less its last line break.
pub fn read_password() -> Result<Secret, String> {
    let unreadable = |why: &dyn std::fmt::Display| format!("cannot read the password: {why}");
    if std::io::stdin().is_terminal() {
        let ask = |prompt| rpassword::prompt_password(prompt).map_err(|error| unreadable(&error));
        let password = ask("Password: ")?;
        return if ask("Again: ")? == password {
            Ok(Secret::new(password))
        } else {
            Err("the two passwords differ".into())
        };
    }
    let mut bytes = Vec::new();
    std::io::stdin().take(4096).read_to_end(&mut bytes).map_err(|error| unreadable(&error))?;
    let text = decode(&bytes, Encoding::Unicode).map_err(|why| unreadable(&why))?;
    Ok(Secret::new(text.strip_suffix('\n').unwrap_or(&text)))
}

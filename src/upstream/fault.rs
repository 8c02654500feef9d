//! Why a request to another server failed.

use std::error::Error;
use std::fmt;

/// Its text is for the log, and holds nothing of the request.
#[derive(Debug)]
pub enum Fault {
    /// No connection could be made, or the server's certificate was refused.
    Unreachable(std::io::Error),
    TimedOut,
    /// The reply was not HTTP, or was cut short.
    Broken(String),
    /// The reply's body is over this many bytes.
    TooLarge(usize),
    /// The method, the path or a header cannot be put in a request.
    Unsendable,
    /// Our own client stopped sending the body that is being passed on.
    UploadStalled,
    /// That body was cut short or damaged.
    UploadBroken,
    /// Our own client has gone.
    Abandoned,
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreachable(error) => {
                write!(out, "cannot connect: {}", crate::trust::in_words(error))
            }
            Self::TimedOut => out.write_str("no answer in time"),
            Self::Broken(cause) => write!(out, "a broken answer: {cause}"),
            Self::TooLarge(limit) => write!(out, "an answer of more than {limit} bytes"),
            Self::Unsendable => out.write_str("the request cannot be written as HTTP"),
            Self::Abandoned => out.write_str("the client has gone"),
            Self::UploadStalled => out.write_str("the client stopped sending its body"),
            Self::UploadBroken => out.write_str("the client's body is cut short or damaged"),
        }
    }
}

impl Error for Fault {}

impl From<hyper::Error> for Fault {
    fn from(error: hyper::Error) -> Self {
        Self::Broken(match error.source() {
            Some(cause) => format!("{error}: {cause}"),
            None => error.to_string(),
        })
    }
}

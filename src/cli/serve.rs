//! `doorward serve`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::Outcome;
use crate::server::{self, Overrides};

#[derive(clap::Args)]
pub struct Arguments {
    /// Listen here, in place of `[server] listen`; may be repeated
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Vec<SocketAddr>,
    /// Keep sessions here, in place of `[server] data-dir`
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
}

fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    text.to_socket_addrs()
        .ok()
        .and_then(|mut found| found.next())
        .ok_or("write an address and a port, such as 127.0.0.1:8080")
}

pub async fn run(arguments: Arguments, config: &Path) -> Outcome {
    crate::telemetry::start_logging();
    server::serve(config, Overrides::new(arguments.listen, arguments.data_dir))
        .await
        .map(|()| ExitCode::SUCCESS)
}

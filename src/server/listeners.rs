//! Starting and stopping the server.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use actix_web::dev::{ServiceRequest, ServiceResponse, fn_service};
use actix_web::{App, HttpServer};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};
use tokio::signal::unix::{SignalKind, signal};

use super::reload::{Reloader, report};
use super::state::State;
use super::{Loaded, Overrides, chunked, dispatch, load_with, tls};

/// Serves until SIGTERM or SIGINT, then lets requests in progress finish.
pub async fn serve(path: &Path, overrides: Overrides) -> Result<(), String> {
    let listen_for =
        |kind| signal(kind).map_err(|error| format!("cannot listen for signals: {error}"));
    let hangups = listen_for(SignalKind::hangup())?;
    // A write past a limit on file size then fails, as on a full disk, rather than ending the process.
    let _too_large = listen_for(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
    let Loaded { site, diagnostics, inputs } = load_with(path, None, overrides.clone()).await;
    report(&diagnostics);
    let site = site
        .ok_or_else(|| format!("{} has errors, so the server was not started", path.display()))?;
    let (settings, session) = (site.realm.config.server.clone(), site.realm.config.session.clone());
    let (requests, reload_requests) = tokio::sync::mpsc::channel(8);
    let state = State::open(site, requests)?;
    let most_files = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: most_files, maximum: most_files });

    let (mut terminations, mut interrupts) =
        (listen_for(SignalKind::terminate())?, listen_for(SignalKind::interrupt())?);
    let stop = async move {
        tokio::select! { _ = terminations.recv() => {}, _ = interrupts.recv() => {} }
        log::info!("stopping once the requests in progress are answered");
    };
    let shared = Arc::clone(&state);
    let app = move || {
        let state = std::rc::Rc::new(Arc::clone(&shared));
        App::new().default_service(fn_service(move |request: ServiceRequest| {
            let state = std::rc::Rc::clone(&state);
            async move {
                let (http, payload) = request.into_parts();
                let payload = chunked::hold(&http, payload);
                let response = dispatch::handle(&state, &http, payload).await;
                Ok::<_, actix_web::Error>(ServiceResponse::new(http, response))
            }
        }))
    };
    let limits = &settings.limits;
    let bind = |address| bind(address, limits.send_timeout);
    let mut server = HttpServer::new(app)
        .auto_h2c(false)
        .tcp_nodelay(true)
        .h1_allow_half_closed(false)
        .client_request_timeout(limits.head_timeout)
        .max_connections(limits.max_connections.get() as usize)
        // Past this many TLS handshakes a worker accepts nothing, so stalled ones must not reach it.
        .max_connection_rate(limits.max_connections.get() as usize)
        .tls_handshake_timeout(limits.head_timeout)
        .keep_alive(limits.idle_timeout)
        .h2_max_concurrent_streams(128)
        .h2_max_header_list_size(128 * 1024)
        .shutdown_signal(stop)
        .shutdown_timeout(limits.drain_timeout.as_secs());
    if let Some(workers) = settings.workers {
        server = server.workers(workers.get() as usize);
    }
    server = server.on_connect(|connection, data| {
        chunked::make_room(data);
        tls::note_connection(connection, data);
    });
    for address in settings.listen.iter() {
        server = server.listen(bind(*address)?).map_err(|error| cannot_listen(*address, &error))?;
    }
    for address in settings.tls.iter().flat_map(|tls| tls.listen.iter()) {
        let state = Arc::clone(&state);
        let config = tls::listener_config(move || state.site.load().tls.clone())?;
        server = server
            .listen_rustls_0_23(bind(*address)?, config)
            .map_err(|error| cannot_listen(*address, &error))?;
    }
    for (address, scheme) in server.addrs_with_scheme() {
        let _ = writeln!(std::io::stdout(), "doorward is serving {scheme}://{address}/");
    }

    let overrides = Overrides { open_data_dir: Some(settings.data_dir.clone()), ..overrides };
    let reloader = Reloader {
        path: path.to_owned(),
        overrides,
        state: Arc::clone(&state),
        server: settings,
        session,
    };
    tokio::task::spawn_local(reloader.run(inputs, hangups, reload_requests));
    tokio::task::spawn_local(state.sweep_now_and_then());
    server.run().await.map_err(|error| format!("the server failed: {error}"))
}

fn bind(address: SocketAddr, send_timeout: Duration) -> Result<TcpListener, String> {
    let listen = || {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        if address.is_ipv6() {
            // Otherwise `[::]` takes the port of `0.0.0.0` too, on some systems and not on others.
            socket.set_only_v6(true)?;
        }
        // actix has no timeout on writing, so the kernel drops a client that stops reading.
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(send_timeout))?;
        socket.bind(&address.into())?;
        socket.listen(4_096).map(|()| socket.into())
    };
    listen().map_err(|error| cannot_listen(address, &error))
}

fn cannot_listen(address: SocketAddr, error: &std::io::Error) -> String {
    let remedy = match error.kind() {
        std::io::ErrorKind::AddrInUse => {
            "; stop the program that has the port, or choose another with --listen"
        }
        std::io::ErrorKind::PermissionDenied => "; a port below 1024 needs CAP_NET_BIND_SERVICE",
        _ => "",
    };
    format!("cannot listen on {address}: {error}{remedy}")
}

//! How fast `post-filter` is on one core, and how much memory it takes:
//! `cargo bench --bench post_filter`.
//!
//! Each measurement is a process of its own, so that its peak memory is its own too.

use std::error::Error;
use std::fmt::Write;
use std::net::Ipv4Addr;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use doorward::mounts::guards::{Judge, Side};
use doorward::policy::{Identity, Principal, Question, Via};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const CONFIG: &str = r#"
[[http]]
[[http.intercept-url]]
pattern = "/members"
access = "permitAll"
post-filter = "filterObject.value.author == authentication.name"
filter-target = "/items"

[[http.intercept-url]]
pattern = "/**"
access = "permitAll"
post-filter = "filterObject.author == authentication.name"
filter-target = "/items"
"#;

/// An array of records of about 200 bytes, one of about 30, and one object with a member for each.
const SHAPES: [&str; 3] = ["records", "tiny", "members"];
const KIBIBYTES: [usize; 4] = [64, 1024, 4096, 16384];

fn main() -> Outcome {
    if let [_, flag, shape, size] = std::env::args().collect::<Vec<_>>().as_slice()
        && flag == "--measure"
    {
        return actix_web::rt::System::new().block_on(measure(shape, size.parse()?));
    }
    println!("{:8} {:>10} {:>8} {:>24}", "shape", "body KiB", "MB/s", "peak MiB, body included");
    for shape in SHAPES {
        for size in KIBIBYTES {
            let arguments = ["--measure", shape, &size.to_string()];
            if !Command::new(std::env::current_exe()?).args(arguments).status()?.success() {
                return Err(format!("cannot measure {shape} at {size} KiB").into());
            }
        }
    }
    Ok(())
}

async fn measure(shape: &str, kibibytes: usize) -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("doorward.toml");
    std::fs::write(&path, CONFIG)?;
    let loaded = doorward::server::load(&path, None).await;
    let realm = &loaded.site.ok_or_else(|| loaded.diagnostics.to_string())?.realm;
    let (url, client) = (format!("/{shape}"), Ipv4Addr::LOCALHOST.into());
    let question = Question::new(&realm.policy, "GET", &url, "localhost", client, Via::Direct)
        .map_err(|error| error.to_string())?;
    let judge = Judge {
        realm,
        checks: &realm.policy.route(&question.request()).checks,
        request: question.request(),
        identity: &Identity::Full(Arc::new(Principal::new("bench", "bob", []))),
        side: Side::Response,
    };

    let at_rest = resident_mebibytes("VmRSS:");
    let (body, wanted) = body(shape, kibibytes << 10)?;
    let (mut times, mut peak) = (Vec::new(), None);
    while times.len() < 5 || times.iter().sum::<Duration>() < Duration::from_secs(1) {
        let started = Instant::now();
        let kept = judge.pass(body.clone()).await.map_err(|failure| format!("{failure:?}"))?;
        times.push(started.elapsed());
        peak = peak.or_else(|| resident_mebibytes("VmHWM:"));
        let count = |name| memchr::memmem::find_iter(&kept, name).count();
        if (count("\"bob\""), count("\"lou\"")) != (wanted, 0) {
            return Err("the filter kept the wrong records".into());
        }
    }
    times.sort();
    let median = times.get(times.len() / 2).ok_or("nothing was timed")?;
    let speed = body.len() as f64 / 1e6 / median.as_secs_f64();
    let memory = peak.zip(at_rest).map_or("?".into(), |(peak, rest)| format!("{:.1}", peak - rest));
    println!("{shape:8} {kibibytes:>10} {speed:>8.0} {memory:>24}");
    Ok(())
}

/// A body in which every other record is bob's, and how many those are.
fn body(shape: &str, size: usize) -> Outcome<(Bytes, usize)> {
    let (open, close) = if shape == "members" { ('{', '}') } else { ('[', ']') };
    let mut text = String::with_capacity(size + 1024);
    write!(text, r#"{{"page":1,"items":{open}"#)?;
    let mut id: usize = 0;
    while text.len() < size {
        let author = if id.is_multiple_of(2) { "bob" } else { "lou" };
        match shape {
            "tiny" => write!(text, r#"{{"id":{id},"author":"{author}"}},"#)?,
            "members" => write!(text, r#""story-{id}":{{"words":640,"author":"{author}"}},"#)?,
            _ => write!(
                text,
                r#"{{"id":{id},"title":"Harbour bridge reopens after \"short\" repairs","author":"{author}","published":true,"score":4.25,"tags":["city","transport"],"summary":"Traffic crossed at dawn, nine weeks late."}},"#
            )?,
        }
        id += 1;
    }
    text.pop();
    text.extend([close, '}']);
    Ok((text.into(), id.div_ceil(2)))
}

/// `None` where there is no `/proc`.
fn resident_mebibytes(field: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}

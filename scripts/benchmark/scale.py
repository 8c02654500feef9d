"""Times and memory as the job grows."""

import http.client
import statistics
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from .load import Contender
from .process import Server
from .servers import BCRYPT_10, SMALL, Bench, cookie_for, doorward_config, sign_in


def _report(what: str, bench: Bench, measure: Callable[[], float], note: str = "") -> None:
    times = [measure() * 1e3 for _ in range(bench.wrk.rounds)]
    spread = f"{min(times):,.0f} to {max(times):,.0f}"
    print(f"{what}: {statistics.median(times):,.0f} ms ({spread}){note}", flush=True)


def _timed(work: Callable[[], object]) -> float:
    began = time.monotonic()
    work()
    return time.monotonic() - began


def _restart(server: Server) -> float:
    server.stop()
    return server.start()


def _memory(server: Server) -> str:
    time.sleep(2)
    return f", {server.resident_mb():.0f} MB resident"


def start(bench: Bench) -> None:
    server = bench.doorward(doorward_config(), {bench.core, bench.wrk.core})
    _report("\nStart-up to the first answer", bench, partial(_restart, server), _memory(server))
    server = bench.doorward(doorward_config(10_000))

    def reload() -> None:
        before, deadline = server.log.read_text().count("reloaded"), time.monotonic() + 30
        (server.folder / "saved").write_text(text)
        (server.folder / "saved").replace(server.folder / "config")
        while server.log.read_text().count("reloaded") == before:
            if time.monotonic() > deadline:
                raise SystemExit("the server did not reload")
            time.sleep(0.005)

    text = doorward_config(10_000)
    _report("From saving 10,000 rules to serving them", bench, partial(_timed, reload))


def users_and_listings(bench: Bench) -> None:
    print()
    for count in (10_000, 100_000):
        users = "".join(f'{{ name = "u{at}", password = "{BCRYPT_10}" }},\n' for at in range(count))
        provider = f"[[authentication-provider]]\nuser-service.user = [{users}]"
        server = bench.doorward(doorward_config(more=provider))
        _report(f"Start-up with {count:,} users", bench, partial(_restart, server), _memory(server))
    server = bench.doorward(doorward_config(mount='directory = "../site"\nlisting = true'))
    for count in (10_000, 100_000):
        (bench.site / f"docs/{count}").mkdir()
        for number in range(count):
            (bench.site / f"docs/{count}/file-{number}.txt").touch()
        listing = Contender("listing", server, f"/docs/{count}/", cookie_for(server))
        _report(f"A listing of {count:,} files", bench, partial(_timed, listing.answer_size))


def _start_sessions(server: Server, count: int) -> dict[str, str]:
    link = http.client.HTTPConnection("127.0.0.1", server.port)
    cookies = [sign_in(link, "username=bench&password=open+sesame") for _ in range(count)]
    return cookies[0]


def sessions(bench: Bench) -> None:
    contenders: list[Contender] = []
    config = doorward_config()
    for count in (10, 100_000):
        server = bench.doorward(config)
        with ThreadPoolExecutor(10) as clients:
            cookies = list(clients.map(partial(_start_sessions, server), [count // 10] * 10))
        note = f", {server.resident_mb():.0f} MB resident after the logins"
        _report(f"\nStart-up with {count:,} sessions", bench, partial(_restart, server), note)
        versus = "10 sessions" if contenders else None
        contenders.append(Contender(f"{count:,} sessions", server, SMALL, cookies[0], versus))
    bench.wrk.race("A 4 KiB file", contenders)


def tools(bench: Bench) -> None:
    old, new = bench.site / "old.toml", bench.site / "new.toml"
    old.write_text(doorward_config(10_000))
    new.write_text(old.read_text().replace("ROLE_R7", "ROLE_USER", 10))

    def run(status: int, *arguments: object) -> None:
        done = subprocess.run(
            [bench.binary, *map(str, arguments)], capture_output=True, check=False
        )
        if done.returncode != status:
            raise SystemExit(done.stderr.decode()[-500:])

    _report("\ncheck, 10,000 rules", bench, partial(_timed, partial(run, 0, "check", "-c", old)))
    _report("diff, 10,000 rules", bench, partial(_timed, partial(run, 1, "diff", old, new)))

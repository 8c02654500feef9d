"""Requests a second."""

import json
import subprocess
from pathlib import Path

from .load import Contender, print_table
from .servers import BASIC, LARGE, SMALL, Bench, cookie_for, doorward_config

COOKIE = "doorward, cookie"


def _signed_in(bench: Bench, name: str, config: str, path: str, versus: str) -> Contender:
    server = bench.doorward(config)
    return Contender(name, server, path, cookie_for(server), versus)


def files(bench: Bench) -> None:
    cookie = _signed_in(bench, COOKIE, doorward_config(), SMALL, "nginx")
    store = f'[session]\nstore = "redis://127.0.0.1:{bench.redis().port}"'
    gateway = doorward_config(more='[server]\ntrusted-proxies = "127.0.0.1"\n[forward-auth]')
    check = _signed_in(bench, "doorward, forward-auth", gateway, "/_doorward/auth-request", COOKIE)
    check.headers |= {"X-Original-URL": f"http://app.example{SMALL}", "X-Original-Method": "GET"}
    contenders = [
        Contender("nginx", bench.nginx(), SMALL),
        cookie,
        Contender("doorward, Basic", cookie.server, SMALL, BASIC, "nginx"),
        _signed_in(bench, "doorward, 10,000 rules", doorward_config(10_000), SMALL, COOKIE),
        _signed_in(bench, "doorward, Redis", doorward_config(more=store), SMALL, COOKIE),
        check,
        Contender("Apache", bench.apache(), SMALL, versus="nginx"),
        Contender("Caddy", bench.caddy(), SMALL, versus="nginx"),
        Contender("Caddy, Basic", bench.caddy(basic=True), SMALL, BASIC, "nginx"),
    ]
    bench.wrk.race("A 4 KiB file", contenders)


def proxy(bench: Bench) -> None:
    app = bench.nginx(cores={bench.wrk.core})
    config = doorward_config(mount=f'proxy = "http://127.0.0.1:{app.port}"')
    contenders = [
        Contender("nginx", bench.nginx(app), SMALL),
        _signed_in(bench, COOKIE, config, SMALL, "nginx"),
        Contender("Caddy", bench.caddy(app), SMALL, versus="nginx"),
    ]
    bench.wrk.race("Proxying 4 KiB from an nginx on wrk's core", contenders)


def large(bench: Bench) -> None:
    contenders = [
        Contender("nginx", bench.nginx(), LARGE),
        _signed_in(bench, COOKIE, doorward_config(), LARGE, "nginx"),
    ]
    bench.wrk.race("A 16 MiB file", contenders, connections=4)


def workers(bench: Bench) -> None:
    one, two = (
        bench.doorward(doorward_config()),
        bench.doorward(doorward_config(), {bench.core, bench.wrk.core}),
    )
    contenders = [
        Contender("one worker", one, SMALL, cookie_for(one)),
        Contender("two workers", two, SMALL, cookie_for(two), "one worker"),
    ]
    bench.wrk.race("Two workers on two cores, one of which wrk shares", contenders)


def flood(bench: Bench) -> None:
    """The lockout is off, as if every guess came from another address."""
    server, wrk = bench.doorward(doorward_config(more="[lockout]\nenabled = false")), bench.wrk
    calm = Contender("calm", server, SMALL, cookie_for(server))
    flooded = Contender("flooded", server, SMALL, calm.headers, "calm")
    script, url = Path(__file__).with_name("guess.lua"), f"http://127.0.0.1:{server.port}/login"
    guess = ["taskset", "-c", str(wrk.core), "wrk", "-t1", "-c128", f"-d{wrk.seconds + 1}s"]
    refusals = []
    for _ in range(wrk.rounds):
        calm.runs.append(wrk.run(calm, 64, wrk.seconds))
        with subprocess.Popen([*guess, "-s", script, url], stdout=subprocess.PIPE) as guesses:
            flooded.runs.append(wrk.run(flooded, 64, wrk.seconds))
            refusals.append(json.loads(guesses.communicate()[0].splitlines()[-1]))
    print_table("Signed-in requests while 128 connections guess passwords", [calm, flooded])
    refused, median = sum(one["refused"] for one in refusals), max(one["p50"] for one in refusals)
    print(f"\n{refused:,} guesses got 503; the median answer took {median / 1e3:.1f} ms at most")

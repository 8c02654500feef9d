"""Running wrk, making sure that it measured real answers, and printing the result."""

import http.client
import json
import statistics
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from .process import Server

REPORT = Path(__file__).with_name("report.lua")


@dataclass
class Run:
    rate: float
    p99_ms: float
    server_cpu: float


@dataclass
class Contender:
    name: str
    server: Server
    path: str
    headers: dict[str, str] = field(default_factory=dict)
    versus: str | None = None
    runs: list[Run] = field(default_factory=list)

    def answer_size(self) -> int:
        """The bytes of one answer, which must be a 200."""
        link = http.client.HTTPConnection("127.0.0.1", self.server.port, timeout=30)
        link.putrequest("GET", self.path, skip_accept_encoding=True)
        for name, value in self.headers.items():
            link.putheader(name, value)
        link.endheaders()
        reply = link.getresponse()
        head = sum(len(name) + len(value) + 4 for name, value in reply.getheaders())
        size = len("HTTP/1.1 200 OK\r\n\r\n") + head + len(reply.read())
        link.close()
        if reply.status != 200:
            raise SystemExit(f"{self.name}: {self.path} answers {reply.status}")
        return size

    def ratio(self, other: "Contender") -> float:
        """Runs of one round are compared, since a shared machine's speed drifts."""
        pairs = zip(self.runs, other.runs, strict=True)
        return statistics.median(own.rate / theirs.rate for own, theirs in pairs)

    def rate(self) -> float:
        return statistics.median(run.rate for run in self.runs)


@dataclass
class Wrk:
    core: int
    rounds: int
    seconds: int

    def command(self, contender: Contender, connections: int, seconds: int) -> list[str]:
        headers = [f"-H{name}: {value}" for name, value in contender.headers.items()]
        url = f"http://127.0.0.1:{contender.server.port}{contender.path}"
        load = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=20s", *headers]
        return ["taskset", "-c", str(self.core), "wrk", *load, "-s", str(REPORT), url]

    def run(self, contender: Contender, connections: int, seconds: int) -> Run:
        size, cpu_before = contender.answer_size(), contender.server.cpu_seconds()
        output = subprocess.check_output(self.command(contender, connections, seconds), text=True)
        cpu = contender.server.cpu_seconds() - cpu_before
        result = json.loads(output.splitlines()[-1])
        requests, took = result["requests"], result["microseconds"] / 1e6
        # wrk takes a redirect for a success, but a redirect is not the size of the real answer.
        unfinished = connections * size
        is_real = 0.995 * requests * size <= result["bytes"] <= 1.01 * requests * size + unfinished
        if result["errors"] or not requests or not is_real:
            raise SystemExit(f"{contender.name}: not every answer was the real one: {result}")
        return Run(requests / took, result["p99"] / 1e3, cpu / took)

    def race(self, title: str, contenders: list[Contender], connections: int = 64) -> None:
        """Warms each contender up, then lets them take turns."""
        for contender in contenders:
            self.run(contender, connections, 1)
        for _ in range(self.rounds):
            for contender in contenders:
                contender.runs.append(self.run(contender, connections, self.seconds))
        print_table(f"{title}, {connections} connections", contenders)


def print_table(title: str, contenders: list[Contender]) -> None:
    print(f"\n{title}\n")
    print("| | requests/s | lowest to highest | ratio | p99 ms | server CPU | memory MB |")
    print("|---|---|---|---|---|---|---|")
    by_name = {contender.name: contender for contender in contenders}
    for contender in contenders:
        rates, versus = [run.rate for run in contender.runs], contender.versus
        ratio = f"{contender.ratio(by_name[versus]):.2f} × {versus}" if versus else ""
        p99 = statistics.median(run.p99_ms for run in contender.runs)
        cpu = statistics.median(run.server_cpu for run in contender.runs)
        print(
            f"| {contender.name} | {contender.rate():,.0f} "
            f"| {min(rates):,.0f} to {max(rates):,.0f} | {ratio} | {p99:.1f} | {cpu:.0%} "
            f"| {contender.server.resident_mb():.0f} |",
            flush=True,
        )

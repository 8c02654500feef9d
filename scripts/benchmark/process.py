"""A server that the benchmark started."""

import contextlib
import os
import socket
import subprocess
import time
from pathlib import Path


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Server:
    def __init__(self, command: list[str], port: int, cores: set[int], folder: Path) -> None:
        self.command, self.port, self.cores, self.folder = command, port, cores, folder
        self.log = folder / f"{port}.log"
        self.start()

    def start(self) -> float:
        """Returns the seconds until it answers."""
        pinned = ["taskset", "-c", ",".join(map(str, self.cores)), *self.command]
        home = {name: str(self.folder) for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME")}
        began = time.monotonic()
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                pinned, stdout=log, stderr=log, env=os.environ | home, start_new_session=True
            )
        while self.process.poll() is None and time.monotonic() < began + 60:
            with contextlib.suppress(OSError):
                with socket.create_connection(("127.0.0.1", self.port), timeout=10) as link:
                    link.sendall(b"PING /_doorward/health HTTP/1.0\r\n\r\n")
                    link.recv(1)
                return time.monotonic() - began
            time.sleep(0.001)
        raise SystemExit(f"{self.command[0]} did not start:\n{self.log.read_text()}")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def _family(self) -> list[Path]:
        own = Path(f"/proc/{self.process.pid}")
        children = (own / f"task/{self.process.pid}/children").read_text().split()
        return [own, *(Path("/proc", child) for child in children)]

    def cpu_seconds(self) -> float:
        fields = [(one / "stat").read_text().rpartition(")")[2].split() for one in self._family()]
        return sum(int(own[11]) + int(own[12]) for own in fields) / os.sysconf("SC_CLK_TCK")

    def resident_mb(self) -> float:
        pages = sum(int((one / "statm").read_text().split()[1]) for one in self._family())
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

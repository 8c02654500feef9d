"""The site that every server serves, and each server's config."""

import base64
import http.client
import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from .load import Wrk
from .process import Server, free_port

SMALL, LARGE = "/docs/guide/small.bin", "/docs/guide/large.bin"
BCRYPT_10 = "$2y$10$vlnJ1hvFnI9nvPV49cT2NudsbmsIAYmkH1WGExDNTyvrJeW1hV6bq"
BASIC = {"Authorization": "Basic " + base64.b64encode(b"bench:open sesame").decode()}


def mixed_rules(count: int) -> str:
    """Ant rules of five shapes, of which only the last matches the benchmark's files."""
    shapes = ["/app{}/**", "/docs/*/part{}/**", "/**/*.x{}", "/u/{{name}}/p{}", "/docs/r{}-*.pdf"]
    patterns = [shapes[number % len(shapes)].format(number) for number in range(count - 1)]
    rules = [
        f'{{ pattern = "{one}", access = "ROLE_R{at % 20}" }},' for at, one in enumerate(patterns)
    ]
    return "\n".join([*rules, '{ pattern = "/docs/**", access = "ROLE_USER" },'])


def doorward_config(rules: int = 10, mount: str = 'directory = "../site"', more: str = "") -> str:
    return f"""
[[mount]]
path = "/"
{mount}
[[http]]
auto-config = true
intercept-url = [{mixed_rules(rules)}]
[[authentication-provider]]
user-service.user = [{{ name = "bench", password = "{BCRYPT_10}", authorities = "ROLE_USER" }}]
{more}
"""


def sign_in(link: http.client.HTTPConnection, form: str) -> dict[str, str]:
    link.request("POST", "/login", form, {"Content-Type": "application/x-www-form-urlencoded"})
    reply = link.getresponse()
    reply.read()
    return {"Cookie": reply.headers["Set-Cookie"].partition(";")[0]}


def cookie_for(server: Server) -> dict[str, str]:
    link = http.client.HTTPConnection("127.0.0.1", server.port)
    return sign_in(link, "username=bench&password=open+sesame")


@dataclass
class Bench:
    folder: Path
    binary: Path
    core: int
    wrk: Wrk
    running: ExitStack

    def __post_init__(self) -> None:
        self.folder.chmod(0o755)
        self.site = self.folder / "site"
        (self.site / "docs/guide").mkdir(parents=True)
        (self.site / SMALL[1:]).write_bytes(os.urandom(4 << 10))
        (self.site / LARGE[1:]).write_bytes(os.urandom(16 << 20))

    def _start(self, command: str, port: int, config: str, cores: set[int] | None) -> Server:
        folder = self.folder / str(port)
        folder.mkdir()
        (folder / "config").write_text(config)
        words = [word.format(folder / "config") for word in command.split("|")]
        server = Server(words, port, cores or {self.core}, folder)
        self.running.callback(server.stop)
        return server

    def doorward(self, config: str, cores: set[int] | None = None) -> Server:
        port = free_port()
        command = f"{self.binary}|serve|--config|{{}}|--listen|127.0.0.1:{port}"
        return self._start(command, port, config, cores)

    def nginx(self, upstream: Server | None = None, cores: set[int] | None = None) -> Server:
        port = free_port()
        pool, serve = "", f"root {self.site};"
        if upstream:
            pool = f"upstream app {{ server 127.0.0.1:{upstream.port}; keepalive 128; keepalive_requests 100000000; }}"
            serve = 'proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection "";'
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {self.folder}/{port}/{kind};" for kind in kinds)
        config = f"""
daemon off; worker_processes 1; pid {self.folder}/{port}/pid; error_log stderr;
events {{ worker_connections 1024; }}
http {{
  access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
  open_file_cache max=1000; {scratch} {pool}
  server {{ listen 127.0.0.1:{port}; location / {{ {serve} }} }}
}}"""
        return self._start("/usr/sbin/nginx|-e|stderr|-c|{}", port, config, cores)

    def caddy(self, upstream: Server | None = None, basic: bool = False) -> Server:
        port = free_port()
        serve = f"reverse_proxy 127.0.0.1:{upstream.port}" if upstream else "file_server"
        login = f"basicauth {{\nbench {BCRYPT_10}\n}}" if basic else ""
        site = f"http://:{port} {{\nbind 127.0.0.1\nroot * {self.site}\n{login}\n{serve}\n}}"
        config = f"{{\nadmin off\nauto_https off\n}}\n{site}\n"
        return self._start("caddy|run|--adapter|caddyfile|--config|{}", port, config, None)

    def apache(self) -> Server:
        port = free_port()
        modules = "".join(
            f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"
            for name in ("mpm_event", "authz_core")
        )
        account = "User nobody\nGroup nogroup" if os.geteuid() == 0 else ""
        config = f"""{modules}{account}
ServerName localhost
Listen 127.0.0.1:{port}
PidFile {self.folder}/{port}/pid
DefaultRuntimeDir {self.folder}/{port}
ErrorLog {self.folder}/{port}/errors
DocumentRoot {self.site}
EnableSendfile On
MaxKeepAliveRequests 0
StartServers 1
ServerLimit 1
ThreadLimit 128
ThreadsPerChild 128
MaxRequestWorkers 128
"""
        return self._start("/usr/sbin/apache2|-DFOREGROUND|-f|{}", port, config, None)

    def redis(self) -> Server:
        port = free_port()
        config = f'bind 127.0.0.1\nport {port}\nsave ""\n'
        return self._start("redis-server|{}", port, config, {self.wrk.core})

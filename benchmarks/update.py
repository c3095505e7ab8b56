"""`springrun update` of everything, from an empty cache and a loopback server. Needs SPRINGRUN_MIRROR."""

import json
import os
import tempfile
import threading
from http.server import ThreadingHTTPServer
from pathlib import Path

from benchmarks.measure import measure
from tests.data.test_update import Handler

MIRROR = Path(os.environ.get("SPRINGRUN_MIRROR", "")).resolve()
# Where the mirror has a second state of a repository, the update moves to that one.
HEADS = {"SRJPEdata": "514b2e8", "jpe-butte-edi": "c13c601", "jpe-feather-edi": "7448c35", "jpe-yuba-edi": "45ef6cc"}


class MirrorHandler(Handler):
    """The repositories are the mirror's, and the gauges' days are made up."""

    def body(self, path: str, query: dict[str, str]) -> bytes | None:
        if "/commits/" in path:
            owner, name = path.split("/")[2:4]
            return json.dumps({"sha": max(MIRROR.glob(f"{owner}/{name}/{HEADS.get(name, '')}*")).name}).encode()
        file = MIRROR / path[1:]
        return file.read_bytes() if file.is_file() else super().body(path, query)


def main() -> None:
    if not (MIRROR / "SRJPE").is_dir():
        print("Skipped: SPRINGRUN_MIRROR is not set")
        return
    with ThreadingHTTPServer(("127.0.0.1", 0), MirrorHandler) as server, tempfile.TemporaryDirectory() as scratch:
        url = f"http://127.0.0.1:{server.server_port}"
        vars(server).update(url=url, flow=100, troubles={}, files={}, tokens={}, lagging=[])
        threading.Thread(target=server.serve_forever, daemon=True).start()
        log, env = Path(scratch, "update.log"), {"SPRINGRUN_MIRROR": "", "NO_PROXY": "127.0.0.1"}
        usage = measure("-m", "springrun", "update", "--server", url, cwd=scratch, log=log, env=env)
        server.shutdown()
        moved = sum(" move" in line for line in log.read_text().splitlines())
        print(f"springrun update, in which {moved} repositories move: {usage}")

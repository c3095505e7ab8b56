import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from springrun.data.sources.download import Source, fetch
from springrun.errors import SpringrunError

CONTENT = b"fish" * 1000
SOURCE = Source("owner/repo/commit/file.rda", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def server(monkeypatch):
    """Answers each request with the next item of `script`."""
    monkeypatch.delenv("SPRINGRUN_MIRROR", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    script = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            step = script.pop(0)
            self.send_response(step if isinstance(step, int) else 200)
            self.send_header("Content-Length", len(CONTENT))
            self.end_headers()
            self.wfile.write({"cut": CONTENT[:100], "wrong": CONTENT[::-1]}.get(step, CONTENT))

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}", script
        http.shutdown()


def test_a_cut_connection_is_retried_and_the_file_kept(server, tmp_path):
    url, script = server
    script += ["cut", 503, "whole"]
    assert fetch(SOURCE, tmp_path, url, 0).read_bytes() == CONTENT
    assert fetch(SOURCE, tmp_path, url, 0).read_bytes() == CONTENT  # the script is empty, so this made no request


@pytest.mark.parametrize(
    ("steps", "cause"), [([404], "HTTP 404"), (["cut"] * 3, "connection failed"), (["wrong"] * 3, "checksum")]
)
def test_a_failure_names_the_url_and_leaves_no_file(server, tmp_path, steps, cause):
    url, script = server
    script += steps
    with pytest.raises(SpringrunError, match=f"{url}/{SOURCE.path}.*{cause}.*SPRINGRUN_MIRROR"):
        fetch(SOURCE, tmp_path, url, 0)
    assert not script and not list(tmp_path.rglob("*"))


def test_a_mirror_is_checked_too(tmp_path, monkeypatch):
    monkeypatch.setenv("SPRINGRUN_MIRROR", str(tmp_path))
    path = tmp_path / SOURCE.path
    with pytest.raises(SpringrunError, match="has no"):
        fetch(SOURCE, tmp_path)
    path.parent.mkdir(parents=True)
    path.write_bytes(b"other")
    with pytest.raises(SpringrunError, match="checksum"):
        fetch(SOURCE, tmp_path)
    path.write_bytes(CONTENT)
    assert fetch(SOURCE, tmp_path) == path

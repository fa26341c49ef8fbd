import hashlib
import io
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from scipy.io import savemat

from genefpsc.datasets import _microarray, microarray

VALUES = np.arange(12.0).reshape(3, 4)


@pytest.fixture
def content(monkeypatch):
    """A small MATLAB file that stands in for colon.mat."""
    buffer = io.BytesIO()
    savemat(buffer, {"X": VALUES, "Y": np.array([[2], [1], [2]], dtype=np.uint8)})
    monkeypatch.setitem(_microarray._SHA256, "colon", hashlib.sha256(buffer.getvalue()).hexdigest())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return buffer.getvalue()


@pytest.fixture
def server(content):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.paths.append(self.path)
            self.send_response(served.status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(served.body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.paths, served.status, served.body = [], 200, content
        served.url = f"http://127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def test_downloads_once_and_then_reads_the_cache(server, tmp_path):
    for _ in range(2):
        adata = microarray("colon", base_url=server.url, cache=tmp_path)
        np.testing.assert_array_equal(adata.X, VALUES)
        assert list(adata.obs["label"]) == ["2", "1", "2"]
    assert server.paths == ["/colon.mat"]


def test_a_damaged_cache_is_replaced(server, tmp_path):
    (tmp_path / "colon.mat").write_bytes(b"damaged")
    np.testing.assert_array_equal(microarray("colon", base_url=server.url, cache=tmp_path).X, VALUES)


@pytest.mark.parametrize(
    ("status", "change", "message"),
    [
        (200, lambda body: body[::-1], "wrong SHA-256 checksum"),
        (200, lambda body: body[:100], "broke off"),
        (404, lambda body: body, "refused the download.*404"),
    ],
)
def test_a_failed_download_names_the_cause_and_keeps_nothing(server, tmp_path, status, change, message):
    server.status, server.body = status, change(server.body)
    with pytest.raises(OSError, match=message):
        microarray("colon", base_url=server.url, cache=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("content")
def test_being_offline_points_to_the_local_folder(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match=r"offline.*folder="):
            microarray("colon", base_url=f"http://127.0.0.1:{deaf.getsockname()[1]}", cache=tmp_path)


def test_a_local_folder_is_checked_too(content, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"colon\.mat"):
        microarray("colon", folder=tmp_path)
    (tmp_path / "colon.mat").write_bytes(content[:-1])
    with pytest.raises(OSError, match="checksum"):
        microarray("colon", folder=tmp_path)
    (tmp_path / "colon.mat").write_bytes(content)
    np.testing.assert_array_equal(microarray("colon", folder=tmp_path).X, VALUES)


def test_an_unknown_name_lists_the_known_ones(tmp_path):
    with pytest.raises(ValueError, match="adenocarcinoma, brain"):
        microarray("liver", folder=tmp_path)

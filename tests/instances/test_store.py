import hashlib
import io
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import instances
import tapmodels as tm
from instances.entries import File, Published, Repository

FILES = {
    "network": ("Tiny/net.tntp", b"<NUMBER OF LINKS> 1\n<END OF METADATA>\n1 2 1 5 3 0 1 0 0 1;\n"),
    "trips": ("Tiny/trips.tntp", b"<END OF METADATA>\nOrigin 1\n2 : 4;\n"),
}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A catalogue entry named tiny, whose files a server on loopback holds in this folder."""
    site = tmp_path / "site"
    (site / "Tiny").mkdir(parents=True)
    for path, content in FILES.values():
        (site / path).write_bytes(content)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site))
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    files = {role: File(p, hashlib.sha256(c).hexdigest()) for role, (p, c) in FILES.items()}
    source = Repository(f"http://127.0.0.1:{server.server_port}", "For tests only.")
    entry = Published("tiny", "1 link", source, files, distance_factor=2)
    monkeypatch.setitem(instances.CATALOGUE, "tiny", entry)
    monkeypatch.setenv("TAPMODELS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("TAPMODELS_MIRROR", raising=False)
    yield site
    server.shutdown()
    server.server_close()


def test_fetch_shows_the_terms_and_fills_the_cache(served, cli):
    with pytest.raises(tm.InputError, match="tapmodels fetch tiny"):
        tm.load("tiny")
    assert "not fetched" in cli("list")[1].splitlines()[-1]
    status, out, _ = cli("fetch", "tiny")
    assert status == 0 and "For tests only." in out
    assert "present" in cli("list")[1].splitlines()[-1]
    assert tm.UserEquilibrium(*tm.load("Tiny")).solve().total_cost == 4 * (3 + 2 * 5)


def test_fetch_mends_a_damaged_file_and_spares_the_rest(served):
    net, _ = instances.fetch(instances.find("tiny"))
    net.write_text("damaged")
    (served / "Tiny/trips.tntp").unlink()
    instances.fetch(instances.find("tiny"))
    assert net.read_bytes() == FILES["network"][1]


@pytest.mark.parametrize(("content", "cause"), [(b"changed", "checksum"), (None, "404")])
def test_a_bad_download_is_not_kept(served, cli, content, cause):
    file = served / "Tiny/net.tntp"
    file.write_bytes(content) if content else file.unlink()
    status, _, err = cli("fetch", "tiny")
    assert status == 2 and cause in err
    assert not list(instances.cache_folder().rglob("*.tntp"))


def test_a_file_can_be_known_by_its_git_hash(served):
    # What `git hash-object` gives for the trips.
    entry = instances.find("tiny")
    entry.files["trips"] = File(
        FILES["trips"][0], git_blob="84eba88dc6cf94b93917e9113a66a3f6a3836c16"
    )
    assert instances.fetch(entry)[1].read_bytes() == FILES["trips"][1]
    entry.files["trips"] = File(FILES["trips"][0], git_blob="0" * 40)
    with pytest.raises(instances.CatalogueError, match="checksum"):
        instances.fetch(entry)


def test_a_packed_file_is_fetched_and_read(served):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("trips.tntp", FILES["trips"][1])
    (served / "Tiny/trips.tntp.zip").write_bytes(packed.getvalue())
    entry = instances.find("tiny")
    checksum = hashlib.sha256(packed.getvalue()).hexdigest()
    entry.files["trips"] = File("Tiny/trips.tntp.zip", checksum)
    instances.fetch(entry)
    assert tm.load("tiny")[1].total == 4


def test_the_checksums_are_those_of_the_reference_data(data):
    blobs = (data / "tntp" / "blobs.csv").read_text()
    for entry in instances.CATALOGUE.values():
        for file in getattr(entry, "files", {}).values():
            if file.git_blob:
                name = file.remote or file.path
                assert any(name in row and file.git_blob in row for row in blobs.splitlines())
            else:
                content = (data / "tntp" / file.path).read_bytes()
                assert hashlib.sha256(content).hexdigest() == file.sha256

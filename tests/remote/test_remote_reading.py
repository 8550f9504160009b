"""Every command that reads, on stores and archives behind a URL."""

import shutil

import numpy as np
import pytest
import samples
from support import EXAMPLES, flip_bit, run, snapshot, write

import qcvault
from qcvault._base.remote.connection import RemoteError
from qcvault._cli.arguments import parse_arguments


@pytest.fixture(params=["http", "s3"])
def publish(request, web, bucket):
    """Gives the URL of the web server's folder, or of a copy of it in a bucket."""

    def url():
        if request.param == "http":
            return web.url
        bucket.sync(web.folder)
        return bucket.url

    return url


@pytest.fixture
def source(tmp_path):
    write(tmp_path / "top/in a/b/water_orbitals.cube", (EXAMPLES / "water_orbitals.cube").read_bytes())
    return tmp_path / "top"


@pytest.fixture(scope="module")
def values():
    return np.repeat(samples.field(1, 1, 24, 250), 48, axis=1) * np.arange(1, 49)[:, None, None]


@pytest.fixture(scope="module")
def cube(values, tmp_path_factory):
    return write(tmp_path_factory.mktemp("cube") / "a.cube", samples.cube(values))


@pytest.mark.parametrize(
    ("publish", "container"), [("http", "h5"), ("http", "zarr"), ("s3", "zarr.zip")], indirect=["publish"]
)
def test_a_store(web, publish, source, container, tmp_path):
    local = web.folder / f"a.{container}"
    qcvault.pack(source / "in a/b/water_orbitals.cube", local)
    url = f"{publish()}/{local.name}"
    assert qcvault.verify(url).files == 1
    assert qcvault.info(url)["arrays"] == qcvault.info(local)["arrays"]
    assert [row["path"] for row in qcvault.ls(url)] == ["water_orbitals.cube"]
    qcvault.unpack(url, tmp_path / "out")
    assert snapshot(tmp_path / "out/water_orbitals.cube") == snapshot(source / "in a/b/water_orbitals.cube")
    for place, name in ((url, "remote.xyz"), (local, "local.xyz")):
        qcvault.export(place, tmp_path / name, format="xyz")
    assert (tmp_path / "remote.xyz").read_bytes() == (tmp_path / "local.xyz").read_bytes()
    with qcvault.open(url) as remote, qcvault.open(local) as expected:
        assert np.array_equal(remote.grid.values[...], expected.grid.values[...])


def test_plot(web, tmp_path):
    qcvault.pack(EXAMPLES / "water_density.cube", web.folder / "a.h5")
    qcvault.plot(f"{web.url}/a.h5", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("publish", "container"), [("http", "zarr"), ("s3", "h5")], indirect=["publish"])
def test_an_archive(web, publish, source, container, tmp_path):
    for text in ("first", "second"):
        write(source / "notes", text)
        qcvault.bulk(source, web.folder / "archive", container=container, jobs=1)
    url, before = f"{publish()}/archive", snapshot(web.folder)
    qcvault.verify(url)
    assert qcvault.ls(url) == qcvault.ls(web.folder / "archive")
    qcvault.unpack(url, tmp_path / "out")
    assert snapshot(tmp_path / "out/top", times=False) == snapshot(source, times=False)
    with qcvault.open(url) as archive:
        assert archive.open_file("top/notes").read() == b"second"
        (entry,) = archive.entries.values()
        assert entry.geometry.atomic_numbers[...].tolist() == [8, 1, 1]
    assert snapshot(web.folder).keys() == before.keys()


def test_a_plane_takes_few_requests_and_few_bytes(web, values, cube, container, tmp_path):
    small_chunks = write(tmp_path / "a.toml", "[storage]\ngrid_chunk = [2, 8, 25]")
    store = web.folder / f"a.{container}"
    qcvault.pack(cube, store, profile="raw", config=small_chunks)
    with qcvault.open(f"{web.url}/{store.name}") as opened:
        assert np.allclose(opened.grid.values[0, 30], values[0, 30], rtol=1e-5, atol=0)
    assert len(web.requests) <= 10  # for 30 chunks
    assert web.bytes_sent < values.nbytes / 4


def test_a_network_failure_at_any_request_is_not_called_damage(web, source, container, caplog):
    write(source / "noise", np.random.default_rng(0).bytes(200_000))
    qcvault.pack(source, web.folder / f"a.{container}")
    qcvault.verify(f"{web.url}/a.{container}", jobs=1)
    total = len(web.requests)
    for good in range(0, total, 1 + total // 6):
        web.requests.clear()
        web.fault = lambda request, good=good: 400 if len(web.requests) > good else None
        with pytest.raises(RemoteError, match="it answered 400"):
            qcvault.verify(f"{web.url}/a.{container}", jobs=1)
    assert "damage" not in caplog.text


def test_damage_is_still_called_damage(web, tmp_path):
    qcvault.pack(write(tmp_path / "noise", np.random.default_rng(0).bytes(300_000)), web.folder / "a.h5")
    flip_bit(web.folder / "a.h5", 150_000)
    with pytest.raises(qcvault.PartialFailure, match="is damaged"):
        qcvault.verify(f"{web.url}/a.h5")


def test_a_store_that_is_replaced_while_open(web, values, container, tmp_path):
    """The two have the same shape, so each chunk of the new one would pass for the old one's."""
    for name, scale in (("a", 1), ("b", -1)):
        cube = write(tmp_path / "a.cube", samples.cube(scale * values[:, :24, :3]))
        qcvault.pack(cube, web.folder / f"{name}.{container}", profile="raw")
    store = web.folder / f"a.{container}"
    with qcvault.open(f"{web.url}/{store.name}") as opened:
        shutil.rmtree(store) if store.is_dir() else store.unlink()
        (web.folder / f"b.{container}").rename(store)
        with pytest.raises(RemoteError, match="changed on the server"):
            opened.grid.values[...]


def test_a_server_without_ranges(web, source, container, tmp_path):
    web.honours_ranges, web.folder_status = False, 200
    write(source / "noise", np.random.default_rng(0).bytes(100_000))
    qcvault.pack(source, web.folder / f"a.{container}")
    qcvault.unpack(f"{web.url}/a.{container}", tmp_path / "out")
    assert snapshot(tmp_path / "out/top") == snapshot(source)


@pytest.mark.parametrize(
    "command",
    ["info", "ls", "verify", "unpack -o out", "export --as xyz -o a.xyz", "repack -o b.h5", "repair"],
)
def test_no_command_shows_a_secret(web, command, tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    qcvault.pack(EXAMPLES / "water_density.cube", web.folder / "a.h5")
    write(web.folder / "bad.h5", b"not a store")
    shown = ""
    for name in ("bad.h5", "none.h5", "none", "a.h5"):
        url = web.url.replace("://", "://me:HUNTER@") + f"/{name}?sig=HUNTER"
        execute, arguments = parse_arguments([*command.split(), url])
        try:
            execute(**arguments)
        except qcvault.QcvaultError as error:
            shown += str(error)
    shown += "".join([*capsys.readouterr(), *(r.getMessage() for r in caplog.records if r.name == "qcvault")])
    assert web.url in shown and "HUNTER" not in shown


def test_the_command_line(web, tmp_path):
    qcvault.pack(EXAMPLES / "water.fchk", web.folder / "a.h5")
    assert run("unpack", f"{web.url}/a.h5", "--stdout").stdout == (EXAMPLES / "water.fchk").read_text()
    blocked = "import sys; sys.modules['obstore'] = None"
    assert "qcvault[remote]" in run("info", f"{web.url}/a.h5", prelude=blocked, status=1).stderr

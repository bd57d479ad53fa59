"""Fetching the public tests, from a server on loopback and a made-up workbook of their layout."""

import hashlib
import io
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import py7zr
import pytest

import surrogate_rel as sr
from surrogate_rel.corrosion.learning.data import fetching, public

REAL_SHA256 = public.WORKBOOK_SHA256


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def packed(workbook):
    with py7zr.SevenZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(b"never to be opened", "shared_data_models/model.pkl")
        archive.writestr(workbook, f"shared_data_models/{public.WORKBOOK_NAME}")
    return buffer.getvalue()


@pytest.fixture(scope="module")
def workbook(shaped):
    names = ("outer diameter", "thickness", "notch_depth", "notch_length", "yield stress")
    frame = pd.DataFrame(
        dict(zip((*names, "ultimate tensile stress"), shaped.defects.values(), strict=True))
    )
    words = {"natural": "irregular ", "flat": "rectangular", "intact": "intact"}
    authors = (
        "Benjamin2000,Freire2006",
        "Freire2006",
        "Cronin1996",
        "NA",
        "Mok1991",
        "astanin2009",
    )
    frame["burst pressure"], frame["length"], frame["ID"] = shaped.pressure, "NotClear", "made up"
    frame["shape"] = [words[shape] for shape in shaped.shapes]
    frame["remarks"] = [f"pipe, {authors[row // 15]}" for row in frame.index]
    frame["orientation"] = ["intact", "hoop", 20.0, *["longitudinal "] * 87]
    frame.to_excel(buffer := io.BytesIO(), index=False, engine="xlsxwriter")
    return buffer.getvalue()


@pytest.fixture(scope="module")
def archive(workbook):
    return packed(workbook)


@pytest.fixture(scope="module")
def server(archive):
    bodies = {"/whole": archive, "/cut": archive, "/login": b"<html>", "/huge": bytes(6 * 2**20)}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            body = bodies.get(self.path, b"")
            self.send_response(200 if body else 404)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:3000] if self.path == "/cut" else body)

        def log_message(self, *words):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.address = [], f"http://127.0.0.1:{server.server_port}"
        server.handle_error = lambda *_: None  # the client hangs up on the huge file
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path, server, workbook, archive):
    """Put the made-up source in the real one's place, so that no test can ask for that."""
    monkeypatch.setattr(fetching, "ADDRESS", f"{server.address}/whole")
    monkeypatch.setattr(fetching, "ARCHIVE_SHA256", sha256(archive))
    monkeypatch.setattr(public, "WORKBOOK_SHA256", sha256(workbook))
    monkeypatch.setenv(public.CACHE_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    server.asked.clear()
    return tmp_path / "cache"


def test_one_download_gives_a_clean_table_that_public_then_names(cli, server, cache, shaped):
    for _ in range(2):
        run = cli("data", "burst-tests")
        assert run.exit_code == 0 and "Cai et al." in run.stdout and "no licence" in run.stdout
    assert server.asked == ["/whole"]
    assert [path.name for path in cache.iterdir()] == [public.WORKBOOK_NAME]
    table = pd.read_csv("out/burst-tests/burst_tests.csv")
    assert table["shape"].tolist() == shaped.shapes.tolist()
    assert table.programme[::15].tolist()[:4] == [
        "Benjamin2000", "Freire2006", "Cronin1996", "Cronin2000"
    ]  # fmt: skip
    assert table.laboratory.value_counts().tolist() == [30, 30, 15, 15]
    for name in ("public", "out/burst-tests/burst_tests.csv"):
        tests = sr.read_burst_tests(name)
        assert (tests.group_column, tests.left_out) == (
            "laboratory",
            {"a hoop or spiral defect": (3, 4)},
        )
        assert tests.pressure[1:] == pytest.approx(shaped.pressure[3:])
        assert tests.defects["length"][1:].tolist() == shaped.defects["length"][3:].tolist()


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/cut", "broke off"),
        ("/login", "SHA-256 differs"),
        ("/gone", "answered 404"),
        ("/huge", "far larger"),
    ],
)
def test_a_bad_download_is_named_and_leaves_nothing(
    cli, server, tmp_path, monkeypatch, path, message
):
    monkeypatch.setattr(fetching, "ADDRESS", server.address + path)
    run = cli("data", "burst-tests")
    (line,) = run.stderr.splitlines()
    assert run.exit_code == 2 and message in line and "--from FILE" in line
    assert not list(tmp_path.iterdir())


def test_without_a_network_the_message_points_to_a_file(cli, tmp_path):
    with socket.socket() as silent:  # ours, and not listening
        silent.bind(("127.0.0.1", 0))
        run = cli("data", "burst-tests", "--url", f"http://127.0.0.1:{silent.getsockname()[1]}/")
    assert run.exit_code == 2 and "cannot be reached" in run.stderr and "--from" in run.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("prepare", [bytes, packed])
def test_a_file_is_judged_by_the_workbooks_checksum(
    cli, server, cache, tmp_path, workbook, prepare
):
    (tmp_path / "changed").write_bytes(prepare(workbook + b" "))
    (tmp_path / "cut").write_bytes(prepare(workbook)[:-40])
    (tmp_path / "source").write_bytes(prepare(workbook))
    for name, message in (("changed", "has been changed"), ("cut", "cut: "), ("absent", "no such")):
        run = cli("data", "burst-tests", "--from", name)
        assert run.exit_code == 2 and message in run.stderr and not cache.exists()
    assert len(sr.read_burst_tests("source")) == 88 and not cache.exists()
    assert cli("data", "burst-tests", "--from", "source", "--out", "here").exit_code == 0
    assert (tmp_path / "here" / "burst_tests.csv").is_file() and public.is_cached()
    assert not server.asked


@pytest.mark.parametrize("words", ["validate public", "run --burst-tests public"])
def test_tests_that_were_not_fetched_give_one_message_and_no_download(cli, server, words):
    run = cli(*words.split())
    (line,) = run.stderr.splitlines()
    assert run.exit_code == 2 and "Run `surrogate-rel data burst-tests`" in line
    assert not server.asked


def test_a_damaged_cache_is_refused_and_then_mended(cache):
    fetching.fetch_burst_tests()
    (cache / public.WORKBOOK_NAME).write_bytes(b"half")
    with pytest.raises(sr.InputError, match="is damaged"):
        sr.read_burst_tests("public")
    fetching.fetch_burst_tests()
    assert len(sr.read_burst_tests("public")) == 88


def test_a_users_own_files_come_first(cli, tmp_path, synthetic_file):
    for name in ("burst_tests.csv", "public"):
        (tmp_path / name).write_bytes(synthetic_file.read_bytes())
    run = cli("data", "burst-tests", "--out", tmp_path)
    assert run.exit_code == 2 and "did not write it" in run.stderr
    assert (tmp_path / "burst_tests.csv").read_bytes() == synthetic_file.read_bytes()
    assert sr.read_burst_tests("public").synthetic


def test_validate_follows_the_download_when_asked(cli, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "surrogate_rel.cli.commands.validate.command",
        lambda tests, out, quiet: asked.append((len(sr.read_burst_tests(tests)), out.as_posix())),
    )
    assert cli("data", "burst-tests", "--validate", "--out", "here").exit_code == 0
    assert asked == [(88, "here/validation")]


def test_the_named_case_parts_the_choice_of_model_from_its_scatter(cli, cache, tmp_path):
    text = cli("cases", "x60-models").stdout.replace("4_000_000", "100_000")
    unwanted = ("power_law", "gradient", "response", "b31g", "pcorrc", "shell92", "fitnet")
    lines = [
        line
        for line in text.splitlines()
        if not any(f'"{word}' in line or f'{word}"' in line for word in unwanted)
    ]
    (tmp_path / "case.toml").write_text("\n".join(lines).replace("mean = 8,", "mean = 11,"))
    run = cli("run", "case.toml", "--out", "here", "--jobs", 1)
    assert run.exit_code == 0, run.stderr
    found = {
        (*each["case"].values(), each["name"]): each["pf"]
        for each in json.loads((tmp_path / "here" / "results.json").read_text())["results"]
    }
    assert len(found) == 8 and not cache.exists()
    for model in ("M5", "DNV-RP-F101"):
        factor = found[model, True, "mcs"] / found[model, False, "mcs"]
        assert f"{factor:.2f} ({model})" in run.stdout
    assert found["DNV-RP-F101", True, "mcs"] > 1.5 * found["DNV-RP-F101", False, "mcs"]
    assert 'With shape = "flat", Pf (model = M5' in run.stdout
    assert (tmp_path / "here" / "figures" / "model-choice.png").is_file()


def test_the_real_workbook_gives_its_tests_their_labels(real_data, monkeypatch):
    monkeypatch.setattr(public, "WORKBOOK_SHA256", REAL_SHA256)
    table = pd.read_csv(fetching.fetch_burst_tests(real_data / "cai_2022.xlsx"))
    assert table["shape"].value_counts().to_dict() == {"flat": 49, "natural": 44, "intact": 11}
    assert (table.laboratory.nunique(), table.programme.nunique()) == (6, 9)
    assert len(sr.read_burst_tests("public")) == 98

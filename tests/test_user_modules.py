"""Each load of a user's file has its own modules, read afresh."""

import pickle
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import pytest

import surrogate_rel as sr
from surrogate_rel.plugins import load_object

#: Ways for a model to reach the number `limit`: its files, and the reference to its g.
LAYOUTS = {
    "at the top": {"model.py": "from H import limit\ndef g(x): return limit - x"},
    "inside g": {"model.py": "def g(x):\n import H\n return H.limit - x"},
    "by name": {
        "model.py": "import importlib\nh = importlib.import_module('H')\ng = lambda x: h.limit - x"
    },
    "inside a helper's function": {
        "model.py": "from H_outer import g",
        "H_outer.py": "def g(x):\n from H import limit\n return limit - x",
    },
    "a package": {
        "model.py": "def g(x):\n from H_pack import sub\n return sub.f() - x",
        "H_pack/__init__.py": "",
        "H_pack/sub.py": "def f():\n from . import H\n return H.limit",
        "H_pack/H.py": None,
    },
    "a folder without __init__": {
        "model.py": "def g(x):\n import H_pack.H\n return H_pack.H.limit - x",
        "H_pack/H.py": None,
    },
    "a folder put on the path": {
        "model.py": "import os, sys\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')\n"
        "def g(x):\n import H\n return H.limit - x",
        "lib/H.py": None,
    },
    "a dotted reference": {
        "H_pack/__init__.py": "",
        "H_pack/model.py": "from .H import limit\ndef g(x): return limit - x",
        "H_pack/H.py": None,
    },
}


@pytest.fixture
def name():
    return f"helper_{uuid.uuid4().hex}"


def problem(folder, layout, name, limit, kind=sr.PythonFunction):
    files = LAYOUTS[layout] | ({} if None in LAYOUTS[layout].values() else {"H.py": None})
    for file, text in files.items():
        path = folder / file.replace("H", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"limit = {limit}" if text is None else text.replace("H", name))
    reference = "model.py:g" if "model.py" in files else f"{name}_pack.model:g"
    return sr.Problem({"x": sr.Normal(0, 1)}, kind(reference, folder=folder))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_two_folders_keep_their_own_helpers_and_an_edit_is_seen(layout, name, tmp_path):
    path = list(sys.path)
    first, second = (problem(tmp_path / str(n), layout, name, n) for n in (2, 4))
    assert [each.g(x=0) for each in (first, second, first)] == [2, 4, 2]
    edited = problem(tmp_path / "2", layout, name, 3)
    assert edited.g(x=0) == pickle.loads(pickle.dumps(edited)).g(x=0) == 3
    assert sys.path == path


def test_an_import_inside_a_scalar_function_finds_its_helper(name, tmp_path):
    assert problem(tmp_path, "a package", name, 2, sr.ScalarFunction).g(x=0) == 2


def test_threads_that_import_at_once_get_their_own(name, tmp_path):
    for limit in range(8):
        problem(tmp_path / str(limit), "inside g", name, limit)
    functions = [load_object("model.py:g", tmp_path / str(limit)) for limit in range(8)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda g: g(0), functions * 3)) == list(range(8)) * 3


def test_the_callers_module_of_that_name_is_neither_used_nor_replaced(name, tmp_path, monkeypatch):
    (tmp_path / f"{name}.py").write_text("limit = 9")
    monkeypatch.syspath_prepend(tmp_path)
    callers = __import__(name)
    assert problem(tmp_path / "study", "inside g", name, 2).g(x=0) == 2
    assert sys.modules.pop(name) is callers


def test_a_helpers_objects_are_pickled_under_its_real_name(name, tmp_path):
    def load(limit):
        folder = tmp_path / str(limit)
        folder.mkdir()
        (folder / f"{name}.py").write_text(f"class Steel: limit = {limit}")
        (folder / "model.py").write_text(f"import {name} as helper\nparts = helper, helper.Steel")
        return load_object("model.py:parts", folder)

    first = load(2)
    pickled = pickle.dumps(first[1])
    assert name.encode() in pickled and pickle.loads(pickled) is first[1]
    # Once the name has two meanings, it must not lead to the wrong one.
    for parts, limit in ((load(4), 4), (first, 2)):
        helper, steel = pickle.loads(cloudpickle.dumps(parts))
        assert helper.Steel.limit == steel.limit == limit


def test_a_file_with_a_librarys_name_does_not_replace_it(tmp_path):
    for each in ("random", "numpy", "surrogate_rel"):
        (tmp_path / f"{each}.py").write_text("raise SystemExit")
    (tmp_path / "model.py").write_text("import random, numpy, surrogate_rel as sr")
    assert load_object("model.py:sr", tmp_path) is sr

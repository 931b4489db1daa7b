"""Whatever is done to a model's file, its reader gives a network or a refusal."""

import gzip
import json
import random
import zipfile

import pytest

from tests.formats.model_support import MODELS
from tests.formats.support import files, import_network, refusal
from tests.formats.test_fuzzing import assert_only_clean_refusals, damaged_bytes, damaged_text
from tests.formats.test_model_fields import PUMP, RAWX, STATION, rawx
from tests.formats.test_pandapower import imported, saved
from tests.support.cases import FOLDER

ODD_VALUES = [None, 0, -1, 1, 3, 0.5, 1e308, -1e308, 1e-320, 10**400, float("inf"), float("nan")]
ODD_VALUES += [True, False, "", "x", "hv", "Ideal", "\ud800", "\0", [], [[1, 2]], {}, {"a": 1}]


def damaged_tree(tree, rng):
    """JSON with one value changed or gone. Text that is JSON of its own is entered too."""
    if isinstance(tree, str) and tree.startswith('{"columns'):
        return json.dumps(damaged_tree(json.loads(tree), rng))
    if not (isinstance(tree, dict | list) and tree) or rng.random() < 0.02:
        return rng.choice(ODD_VALUES)
    keys = list(tree) if isinstance(tree, dict) else range(len(tree))
    key = rng.choices(keys, [len(str(tree[each])) ** 0.7 + 3 for each in keys])[0]
    tree = tree.copy()
    if rng.random() < 0.02:
        del tree[key]
    else:
        tree[key] = damaged_tree(tree[key], rng)
    return tree


def damaged_model(name):
    """A function of a random source, which imports the model with some damage."""
    if name in ("every_kind", "market"):
        net = saved(name)
        tables = {k: v for k, v in net["_object"].items() if '"data":[[' in str(v)}
        net["_object"] = {
            k: {"_class": "DataFrame", "_object": v["_object"]} for k, v in tables.items()
        }
        return lambda rng: imported(damaged_tree(damaged_tree(net, rng), rng))
    if name == "RAWX":
        tree = json.loads(rawx(**RAWX))
        return lambda rng: import_network(json.dumps(damaged_tree(tree, rng)))
    if name in ("solved", "piecewise"):
        folder = zipfile.Path(MODELS / "pypsa_solved.zip", "solved/")
        paths = (folder if name == "solved" else FOLDER / "pypsa_piecewise").iterdir()
        texts = {path.stem: path.read_text() for path in paths if path.suffix == ".csv"}

        def attempt(rng):
            stem = rng.choice(sorted(texts))
            return import_network(*files(**texts | {stem: damaged_text(texts[stem], rng)}))

        return attempt
    if name.startswith("p"):
        content = (MODELS / name).read_bytes()
        content = gzip.decompress(content) if name.endswith(".gz") else content
        return lambda rng: import_network(damaged_bytes(content, rng))
    if name == "DGS":
        text = pytest.importorskip("tests.formats.test_powsybl_fields").DGS
    else:
        text = {"substations": STATION, "bids": PUMP}[name]
    return lambda rng: import_network(damaged_text(text, rng))


QUICK = ["every_kind", "market", "RAWX", "piecewise", "substations", "bids"]
QUICK += ["pypsa_solved_classic.nc.gz", "pypsa_piecewise.xlsx"]
SLOW = ["solved", "DGS", "pypsa_piecewise.nc.gz", "pypsa_solved_float32.nc.gz"]
SLOW += ["pandapower_every_kind.xlsx"]


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)
@pytest.mark.slow
def test_damaged_models_get_clean_refusals(name):
    assert_only_clean_refusals(damaged_model(name), 6)


@pytest.mark.parametrize(("seed", "cause"), [(862, "longer than its record"), (1320, "lacks some")])
def test_netcdf_that_declares_far_more_than_it_holds_is_refused_before_room_is_made(seed, cause):
    assert cause in refusal(damaged_model("pypsa_piecewise.nc.gz"), random.Random(seed))

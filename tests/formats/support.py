"""Small uploads, and reading them without the service."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from app.core.network.profile import Profile
from app.core.powerflow.dc import DcModel
from app.formats.files import Upload
from app.formats.network_import import read_network
from app.formats.profile_import import PROFILE_KINDS, read_scenario
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.limits import Limits
from app.schemas.network_arrays import to_network
from app.schemas.network_checks import parse_network
from app.schemas.problems import Refusal

GRID = parse_network(
    {
        "name": "three buses",
        "buses": [
            {"id": "007", "name": "Hill", "zone": "North"},
            {"id": "2", "zone": "South"},
            {"id": "3", "zone": "South"},
        ],
        "branches": [
            {"id": "L1", "from_bus": "007", "to_bus": "2", "x_pu": 0.1},
            {"id": "L2", "from_bus": "2", "to_bus": "3", "x_pu": 0.1},
        ],
        "generators": [
            {"id": "Wind", "bus": "007", "max_mw": 200},
            {"id": "Gas", "bus": "3", "max_mw": 3000},
        ],
        "loads": [
            {"id": "A", "bus": "007", "mw": 400},
            {"id": "B", "bus": "2", "mw": 300},
            {"id": "C", "bus": "2", "mw": 900},
            {"id": "D", "bus": "3", "mw": 400},
        ],
    }
)


def file(content, name="upload.csv"):
    if isinstance(content, Upload):
        return content
    if hasattr(content, "read_bytes"):
        return Upload(content.name, content.read_bytes())
    return Upload(name, content.encode() if isinstance(content, str) else content)


def files(**contents):
    return [file(content, f"{name}.csv") for name, content in contents.items()]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return Upload("book.xlsx", content.getvalue())


def zipped(uploads, name="archive.zip"):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for upload in uploads:
            archive.writestr(upload.name, upload.content)
    return Upload(name, content.getvalue())


def import_network(*uploads, limits=None, **options):
    options = NetworkImportOptions.model_validate(options)
    return read_network([file(each) for each in uploads], options, limits or Limits())


def import_scenario(load=(), network=GRID, limits=None, **fields):
    """`fields` are the other files and the options. A list sends several files."""
    given = {name: fields.pop(name, ()) for name in PROFILE_KINDS if name != "load"}
    uploads = {
        field: [
            file(each, f"{field}{number or ''}.csv")
            for number, each in enumerate(sent if isinstance(sent, list | tuple) else [sent])
        ]
        for field, sent in {"load": load, **given}.items()
    }
    options = ScenarioImportOptions.model_validate(fields)
    return read_scenario(uploads, options, network, limits or Limits())


def load_mw(imported, network=GRID):
    """(snapshots x loads in id order)."""
    profile = Profile(to_network(network), imported.scenario)
    return profile.load_mw(np.arange(profile.count)).T


def demand_mw(load, **fields):
    return load_mw(import_scenario(load, **fields)).sum(axis=1).tolist()


def table_of(overrides):
    values = overrides.value.reshape(-1, len(overrides.ids))
    return dict(zip(overrides.ids, values.T.tolist(), strict=True))


def refusal(read, *arguments, **options):
    with pytest.raises(Refusal) as caught:
        read(*arguments, **options)
    return str(caught.value)


def codes(imported):
    return {notice.code for notice in imported.notices}


def named(elements):
    return {element.id: element for element in elements}


def flows_mw(body, injection_mw):
    """DC flows by branch, for injections by bus."""
    network = to_network(body)
    injections = np.array([[injection_mw.get(bus, 0.0)] for bus in network.buses.ids])
    flows = DcModel(network).flows_mw(injections)[:, 0]
    return dict(zip(network.branches.ids, flows.tolist(), strict=True))


def flows_for_the_injections_of(body, their_flows_mw):
    """Another program's flows fix the injections, whichever way it has balanced them."""
    injection_mw = dict.fromkeys((bus.id for bus in body.buses), 0.0)
    for branch in body.branches:
        injection_mw[branch.from_bus] += their_flows_mw[branch.id]
        injection_mw[branch.to_bus] -= their_flows_mw[branch.id]
    return flows_mw(body, injection_mw), injection_mw


def own_injections_mw(body):
    network = to_network(body)
    generators = network.generators
    user_mw = np.r_[generators.output_mw * generators.in_service, -network.loads.mw]
    injection_mw = network.bus_injection_mw(user_mw, network.links.flow_mw)
    return dict(zip(network.buses.ids, injection_mw.tolist(), strict=True))


def pypowsybl_flows(network, rename=str.strip):
    """By the ids that `rename` makes of pypowsybl's."""
    loadflow = pytest.importorskip("pypowsybl.loadflow")
    every_island = loadflow.ComponentMode.ALL_CONNECTED
    loadflow.run_dc(
        network, loadflow.Parameters(distributed_slack=False, component_mode=every_island)
    )
    series = [network.get_lines().p1, network.get_2_windings_transformers().p1]
    series.append(network.get_boundary_lines().p)
    flows = {rename(name): mw for each in series for name, mw in each.fillna(0).items()}
    for name, legs in network.get_3_windings_transformers().fillna(0).iterrows():
        flows |= {f"{rename(name)}-{leg}": legs[f"p{leg}"] for leg in "123"}
    return flows

"""Dispatching an imported model, and the networks that other programs have saved."""

import json
from collections import Counter
from pathlib import Path

import numpy as np

from app.core.dispatch.options import DispatchOptions, Mode
from app.core.network.scenario import peak_scenario
from app.core.study.inputs import Study
from app.core.study.whole import run_study
from app.core.tariff.revenue import Revenue
from app.schemas.network_arrays import to_network

MODELS = Path(__file__).parent / "models"
THEIR_FLOWS = json.loads((MODELS / "flows.json").read_text())


def states(imported, mode):
    scenario = imported.scenario or peak_scenario()
    study = Study.of(to_network(imported.network), scenario, DispatchOptions(mode=Mode(mode)))
    outcome = run_study(study, Revenue(100), [])
    return study.network, [outcome.snapshot(each) for each in scenario.ids]


def flows_under(imported, mode, snapshot=0):
    """By branch and DC link, with the circuits of one line added up."""
    network, found = states(imported, mode)
    flow_mw, total = np.r_[found[snapshot].flow_mw, found[snapshot].link_mw], Counter()
    for asset, mw in zip(network.branches.ids + network.links.ids, flow_mw, strict=True):
        total[asset.partition("#")[0]] += mw
    return dict(total)


def outputs_under(imported, mode, snapshot=0):
    network, found = states(imported, mode)
    return dict(zip(network.generators.ids, found[snapshot].output_mw, strict=True))


def told(imported, *words):
    """Whether one warning has all these words."""
    return any(all(word in notice.message for word in words) for notice in imported.notices)

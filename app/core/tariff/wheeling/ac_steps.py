"""What transactions add to AC flows and losses: by differencing, or by flow decomposition.

Transactions carry no MVAr, and the slack is shared as in the snapshot without them. The figures y
are each branch's complex flow, and below those each branch's loss.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from app.core.arrays import Complexes, Floats, ratio
from app.core.dispatch.options import Mode
from app.core.ids import name_some
from app.core.outcomes import StudyError
from app.core.powerflow.ac_state import solved
from app.core.tariff.wheeling.deals import AcSteps, Deals, QuoteFlowModel, Terms
from app.core.tolerances import IDLE_MW

MOST_AC_DEALS = 50


class _Cases:
    """Power flows of the snapshot with some of the transactions."""

    def __init__(self, deals: Deals) -> None:
        self._deals, options = deals, deals.year.options
        self.base = deals.year.in_ac(deals.moment).ac
        self._model = model = self.base.model
        self._limits = options.reactive_limits and options.mode is not Mode.AC_OPF
        self._injection_mw = (deals.source - deals.sink).toarray() * deals.mw
        is_touched = model.by_island((deals.source + deals.sink).toarray()) > 0
        if len(dead := np.flatnonzero((is_touched & self.base.schedule.is_dead).any(axis=0))):
            names = name_some(deals.ids[each] for each in dead)
            raise StudyError(f"No unit holds a voltage in the island of transaction {names}.")
        self._is_near = np.tile(is_touched[model.network.branches.from_bus], (2, 1))

    def voltages(self, members: Floats) -> Complexes:
        """(buses x cases), from (transactions x cases) that are 1 for those in a case."""
        schedule = self.base.schedule.only(np.zeros(members.shape[1], dtype=np.int64))
        injection_mva = schedule.injection_mva + self._injection_mw @ members
        ids = np.array(self._deals.ids, dtype=object)
        names = [f"with transaction {name_some(ids[case > 0])}" for case in members.T]
        schedule = replace(schedule, injection_mva=injection_mva)
        return solved(self._model, schedule, self._limits, names).voltage

    def figures(self, voltage: Complexes) -> Complexes:
        from_mva, to_mva = self._model.end_flows_mva(voltage)
        return np.concatenate([(from_mva - to_mva) / 2, from_mva.real + to_mva.real])

    def completed(self, parts: Complexes, whole: Complexes, weight: Floats) -> Complexes:
        """The parts, with what they leave of the whole shared among those in the same island."""
        weights = self._is_near * weight
        share = ratio(weights, weights.sum(axis=1, keepdims=True), IDLE_MW)
        return parts + (whole - parts.sum(axis=1, keepdims=True)) * share

    def own_voltages(self, voltage: Complexes) -> Complexes:
        """V_t, from [Y w; w' 0] [V_t; mu] = [conj(S_t / V); 0], with a border for each island."""
        model, schedule = self._model, self.base.schedule
        live = np.flatnonzero(~schedule.is_dead[:, 0])
        border = (model.dc.buses_to_islands * schedule.weight.T).tocsr()
        border = border[np.unique(model.island[live])][:, live]
        matrix = sparse.block_array([[model.y_bus[live][:, live], border.T], [border, None]])
        current = (self._injection_mw[live] / model.network.base_mva / voltage[live]).conj()
        right = np.concatenate([current, np.zeros((border.shape[0], current.shape[1]))])
        own = np.zeros(self._injection_mw.shape, complex)
        own[live] = splu(matrix.tocsc()).solve(right)[: len(live)]
        return own


def _by_difference(cases: _Cases, mw: Floats, simultaneous: bool) -> Complexes:
    """Together, each gets the mean of its effect when it comes first and when it comes last."""
    alone, base = np.eye(len(mw)), cases.figures(cases.base.solution.voltage)
    if not simultaneous or len(mw) == 1:
        return cases.figures(cases.voltages(alone)) - base
    found = cases.figures(cases.voltages(np.c_[alone, 1 - alone, np.ones(len(mw))]))
    first, all_but, whole = np.split(found, [len(mw), 2 * len(mw)], axis=1)
    mean = (first - base + whole - all_but) / 2
    return cases.completed(mean, whole - base, np.ones(len(mw)))


def _by_decomposition(cases: _Cases, mw: Floats, simultaneous: bool) -> Complexes:
    voltage = cases.voltages(np.ones((len(mw), 1)) if simultaneous else np.eye(len(mw)))
    own = cases.own_voltages(voltage)
    rest = voltage - (own.sum(axis=1, keepdims=True) if simultaneous else own)
    without = cases.figures(rest)
    parts = cases.figures(rest + own) - without
    return cases.completed(parts, cases.figures(voltage) - without, mw) if simultaneous else parts


def ac_steps(deals: Deals, terms: Terms) -> AcSteps:
    cases = _Cases(deals)
    find = _by_difference if terms.flow_model is QuoteFlowModel.AC_DIFFERENCE else _by_decomposition
    step_mva, loss_mw = np.split(find(cases, deals.mw, terms.simultaneous), 2)
    return AcSteps(cases.base.flow_mva[:, 0], step_mva, loss_mw.real.sum(axis=0))

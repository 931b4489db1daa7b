"""Generalised generation and load distribution factors (GGDF and GLDF).

    U[k, u] = P_u * (s * H[k, u] + offset_k)
    offset_k = (f_k - sum_v s * H[k, v] * P_v) / sum_v P_v

with v over the side within the branch's island. A side's flows add up to f_k, and adding a
constant to a row of H, as another reference bus would, changes nothing.
Arrays are (users x branches); `signed_ptdf` is s * H transposed.
"""

import numpy as np

from app.core.arrays import Floats, ratio
from app.core.tolerances import IDLE_MW


def offsets(flow_mw: Floats, signed_ptdf: Floats, side_mw: Floats) -> Floats:
    caused_mw = np.einsum("uk,uk->k", signed_ptdf, side_mw)
    return ratio(flow_mw - caused_mw, side_mw.sum(axis=0), IDLE_MW)


def user_flows_mw(offset: Floats, signed_ptdf: Floats, side_mw: Floats) -> Floats:
    return (signed_ptdf + offset) * side_mw

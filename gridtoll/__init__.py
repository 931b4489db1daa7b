"""Transmission pricing from Python, with no server and no database.

    network = gridtoll.read_network("case.m", total_cost=2e9)
    year = gridtoll.read_scenario(network, load="year.csv")
    result = gridtoll.run(network, year, methods=["zcf_optimal"])
    result.charges

Options and columns have the names of the REST API, and the figures are the service's.
"""

from gridtoll import _engine  # noqa: F401 (it must come before anything imports `app`)

# isort: split
from app import __version__
from gridtoll.errors import GridtollError, GridtollWarning
from gridtoll.inputs import Network, Scenario, read_network, read_scenario
from gridtoll.results import Result
from gridtoll.runs import methods, run
from gridtoll.studies import Comparison, Quote, compare, quote
from gridtoll.tariffs import Tariff, tariff
from gridtoll.tnuos import TnuosTariff, tnuos_tariff

__all__ = [
    "Comparison",
    "GridtollError",
    "GridtollWarning",
    "Network",
    "Quote",
    "Result",
    "Scenario",
    "Tariff",
    "TnuosTariff",
    "__version__",
    "compare",
    "methods",
    "quote",
    "read_network",
    "read_scenario",
    "run",
    "tariff",
    "tnuos_tariff",
]

"""Uploaded files as a network."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.core.network.scenario import Scenario
from app.core.outcomes import Notice
from app.formats.archives import unpack
from app.formats.costing import spread_total_cost
from app.formats.files import Upload
from app.formats.matpower.read import is_matpower, read_matpower_upload
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions
from app.schemas.limits import Limits
from app.schemas.network_checks import parse_network
from app.schemas.networks import NetworkBody
from app.schemas.problems import invalid


@dataclass(frozen=True)
class ImportedNetwork:
    network: NetworkBody
    scenario: Scenario | None
    notices: list[Notice]


def read_network(
    uploads: Sequence[Upload], options: NetworkImportOptions, limits: Limits
) -> ImportedNetwork:
    reading = Reading(limits, options.decimal_mark)
    files = unpack(uploads, reading.allowance)
    if len(files) != 1 or not is_matpower(files[0]):
        raise invalid("files", "Send one MATPOWER case")
    model = read_matpower_upload(files[0], options, reading)
    given = options.model_dump(include={"name", "currency"}, exclude_none=True)
    network, notices = parse_network(model.document | given), reading.notices()
    if options.total_cost is not None:
        network = spread_total_cost(network, options.total_cost, options.cost_key, notices)
    return ImportedNetwork(network, model.scenario, notices)

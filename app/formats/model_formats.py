"""The formats of other programs' grid models, and which of the uploads belong to each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from app.formats.closed_formats import advice_for
from app.formats.files import Upload
from app.formats.limits import settle_limits
from app.formats.matpower.read import is_matpower, read_matpower
from app.formats.models import Model
from app.formats.pandapower.read import read_pandapower
from app.formats.pandapower.tables import is_pandapower
from app.formats.powsybl.loader import powsybl_files
from app.formats.powsybl.read import read_powsybl
from app.formats.psse.rawx import is_rawx
from app.formats.psse.read import is_raw, read_raw, read_rawx
from app.formats.pypsa.folder import folder_files, is_pypsa_file
from app.formats.pypsa.read import read_pypsa
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions
from app.schemas.problems import invalid

KNOWN_FORMATS = (
    "MATPOWER, PSS/E RAW or RAWX, PyPSA, pandapower, CGMES, UCTE, XIIDM, PowerFactory DGS, "
    "InfraFair, or tables with a branch table"
)


@dataclass(frozen=True)
class _Format:
    """`claim` picks the format's files from among the uploads, by their content."""

    claim: Callable[[Sequence[Upload]], list[Upload]]
    read: Callable[[Sequence[Upload], NetworkImportOptions, Reading], Model]


def _one_file(
    recognises: Callable[[Upload], bool],
    read: Callable[[Upload, NetworkImportOptions, Reading], Model],
) -> _Format:
    def read_one(own: Sequence[Upload], options: NetworkImportOptions, reading: Reading) -> Model:
        _refuse_a_second_model(own)
        return read(own[0], options, reading)

    return _Format(lambda uploads: list(filter(recognises, uploads)), read_one)


_FORMATS = [
    _one_file(is_matpower, read_matpower),
    _one_file(is_raw, read_raw),
    _one_file(is_rawx, read_rawx),
    _Format(folder_files, read_pypsa),
    _one_file(is_pypsa_file, lambda upload, *rest: read_pypsa([upload], *rest)),
    _one_file(is_pandapower, read_pandapower),
    _Format(powsybl_files, read_powsybl),
]


def read_model(
    files: Sequence[Upload], options: NetworkImportOptions, reading: Reading
) -> tuple[Model | None, list[Upload]]:
    """The grid model among the files, if there is one, and the files that are no part of it."""
    claims = [(each, own) for each in _FORMATS if (own := each.claim(files))]
    _refuse_a_second_model([own[0] for _, own in claims])
    model = claims[0][0].read(claims[0][1], options, reading) if claims else None
    if model:
        settle_limits(model.document, reading)
    claimed = {id(upload) for _, own in claims for upload in own}
    others = []
    for upload in (each for each in files if id(each) not in claimed):
        if not (advice := advice_for(upload)):
            others.append(upload)
        elif model:
            message = "These are in formats that are not read, and are skipped"
            reading.note("files_skipped", message, upload.name)
        else:
            raise invalid(upload.name, advice)
    return model, others


def _refuse_a_second_model(models: Sequence[Upload]) -> None:
    if len(models) > 1:
        message = f"{models[0].name} is already a grid model; send one at a time"
        raise invalid(models[1].name, message)

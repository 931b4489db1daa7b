"""An uploaded MATPOWER case, as a script or as a .mat file."""

import re

from app.formats.files import Upload
from app.formats.matpower.case import case_document
from app.formats.matpower.mat import is_mat, read_mat
from app.formats.matpower.script import looks_like_case, read_case
from app.formats.models import Model, check_size
from app.formats.reading import Reading
from app.schemas.imports import NetworkImportOptions


def is_matpower(upload: Upload) -> bool:
    if is_mat(upload):
        return True
    head = upload.head()
    return looks_like_case(head) or bool(re.search(r"^[ \t]*function +mpc *=", head, re.MULTILINE))


def read_matpower(upload: Upload, options: NetworkImportOptions, reading: Reading) -> Model:
    if is_mat(upload):
        case = read_mat(upload, reading)
    else:
        case = read_case(upload.name, reading.text(upload))
    buses, branches = (len(case.matrices[name].rows) for name in ("bus", "branch"))
    check_size(upload.name, reading, buses, branches)
    from_min = options.offer_bands_from == "min"
    return Model(case_document(upload.name, case, options.offer_bands, reading, from_min))

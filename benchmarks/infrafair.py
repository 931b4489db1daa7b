"""InfraFair's EU example: 3,383 nodes traced from upload to charges, against InfraFair itself."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.cases import file_at
from benchmarks.figures import Figure, require_agreement, timed
from benchmarks.peers import Peer
from benchmarks.service import Document, Service, serving

_INFRAFAIR = Peer("infrafair", ("InfraFair==1.3.2", "pandas<3"))
_EXAMPLE = Path(__file__).parents[2] / "shared" / "data" / "infrafair" / "EU_Example.xlsx"
_TRIALS = 3


def measure() -> Iterator[Figure]:
    if not _EXAMPLE.exists():
        print(f"  Skipped: InfraFair's example is not at {_EXAMPLE}")
        return
    with serving(workers=2) as service:
        trials = [timed(lambda: _upload_to_charges(service, 0.5)) for _ in range(_TRIALS)]
        generation_charges = _upload_to_charges(service, generator_share=1)
    first_s, own_s = trials[0][1], median(seconds for _, seconds in trials)
    yield Figure("Upload to charges, the service's first request", first_s, "s")
    yield Figure(f"Upload to charges, median of {_TRIALS}", own_s, "s")

    theirs = json.loads(
        _INFRAFAIR.output(Path(__file__).with_name("infrafair_peer.py"), _EXAMPLE).splitlines()[-1]
    )
    yield Figure("InfraFair, writing only its tables by agent", theirs["seconds"], "s")
    yield Figure("Against InfraFair", theirs["seconds"] / own_s, "x", 50)

    # Only the generation side is compared. With losses, some flows end where there is no load:
    # InfraFair charges that part of a branch to nobody, and Gridtoll to the branch's other users.
    ours: defaultdict[str, float] = defaultdict(float)
    for charge in generation_charges:
        ours[charge["bus"]] += float(charge["usage_charge"])
    gap = max(abs(ours[node] - 2 * half) for node, half in theirs["generation_cost"].items())
    # A node has up to two users, and each one's charge is rounded to the cent.
    require_agreement("The usage charges by node", gap, 0.02)


def _upload_to_charges(service: Service, generator_share: float) -> list[Document]:
    example = file_at(_EXAMPLE)
    network = service.post("/v1/networks/import", files={"files": (example.name, example.content)})
    run_id = service.start_run(
        scenario_id=network["scenario_id"],
        dispatch={"mode": "measured"},
        revenue={"generator_share": generator_share},
        methods=["average_participation"],
    )
    service.wait_for(run_id)
    return list(service.items(f"/v1/runs/{run_id}/charges"))

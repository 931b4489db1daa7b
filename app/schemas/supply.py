"""Who supplies whom: by tracing, and by contract."""

from typing import Annotated

from pydantic import Field

from app.schemas.base import Amount, Body, Id, Page, Positive, Remark, Reply, Text


class Supply(Reply):
    generator_id: str
    """A user that injects in the snapshot, whatever its kind."""
    load_id: str
    """One that withdraws."""
    mw: float


class Common(Reply):
    """Buses that the same generators reach, and that busy branches join."""

    id: str
    """That of its first bus."""
    buses: list[str]
    generators: list[str]


class Supplies(Page[Supply]):
    snapshot: str
    usage: str
    commons: list[Common]
    """Empty unless `usage` is `commons`."""


class Contract(Body):
    id: Id
    seller: Id
    buyer: Id
    """Users of the run."""
    mw: Positive


class ContractsBody(Body):
    method: Text | None = None
    """It may be left out if the run has only one."""
    contracts: Annotated[list[Contract], Field(min_length=1, max_length=10_000)]


class ContractLine(Reply):
    branch_id: str
    side: str
    """`generation` for the seller's line, and `demand` for the buyer's."""
    amount: Amount


class ContractCharge(Reply):
    id: str
    seller: str
    buyer: str
    mw: float
    seller_charge: Amount
    buyer_charge: Amount
    """The parts of their usage charges that are the contract's."""
    charge: Amount
    lines: list[ContractLine]
    """The largest first. One reply holds 100,000."""
    other_lines_amount: Amount
    """With the lines' amounts it adds up to `charge`."""


class ContractCharges(Reply):
    method: str
    contracts: list[ContractCharge]
    warnings: list[Remark]

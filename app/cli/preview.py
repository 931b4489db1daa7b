"""`gridtoll inspect`: how files would be read, with no service and nothing stored."""

from pathlib import Path

from rich import box
from rich.table import Table

from app.cli.display import out, plain, say
from app.cli.forms import read_forms
from app.schemas.imports import NetworkImportOptions, ScenarioImportOptions
from app.schemas.previews import Preview
from app.schemas.tables import Sample, TableReading
from app.schemas.validation import validate
from app.services.inputs.previews import preview_network, preview_scenario
from app.settings import Settings

_NETWORK = (
    "Network {name}: {bus_count:,} buses, {branch_count:,} branches, {generator_count:,} "
    "generators, {load_count:,} loads, annual cost {total_annual_cost}"
)
_SCENARIO = (
    "Scenario: {snapshot_count:,} snapshots, {total_hours:,g} hours, "
    "peak {peak_demand_mw:,.0f} MW, {energy_mwh:,.0f} MWh"
)


def inspect_files(settings: Settings, paths: dict[str, list[Path]], pairs: list[str]) -> bool:
    """Whether the imports would take them."""
    limits = settings.limits()
    forms = read_forms(paths, pairs, limits)
    options = validate(NetworkImportOptions, forms.network, "The command")
    preview, network = preview_network(forms.grid, options, limits)
    _show(preview, _NETWORK)
    if network is None or not forms.profiles:
        return network is not None
    say("")
    more = validate(ScenarioImportOptions, forms.scenario, "The command")
    _show(scenario := preview_scenario(forms.profiles, more, network, limits), _SCENARIO)
    return not scenario.errors


def _show(preview: Preview, totals: str) -> None:
    """A table that is read just as the one before it gets only its line."""
    before = None
    for table in preview.tables:
        say(_title(table))
        read = [(column.header, column.read_as, column.unit) for column in table.columns]
        if (table.kind, read) != before:
            out.print(_columns(table))
        before = table.kind, read
    for warning in preview.warnings:
        say(f"Warning: {warning.message}")
    for error in preview.errors:
        say(f"Error: {error.location}: {error.message}")
    if not preview.errors:
        say(totals.format(**dict(preview)))


def _title(table: TableReading) -> str:
    place = f"{table.file}, sheet '{table.sheet}'" if table.sheet else table.file
    header = f", header in row {table.header_row}" if table.header_row else ""
    return f"{place}: {table.kind or 'not used'}, {table.row_count:,} rows{header}"


def _columns(table: TableReading) -> Table:
    shown = Table(box=box.SIMPLE, pad_edge=False)
    for title in ("Header", "Read as", "Unit", "Sample"):
        shown.add_column(title, overflow="fold")
    for column in table.columns:
        sample = ", ".join(map(_text, column.sample[:3]))
        shown.add_row(
            *map(plain, (column.header, column.read_as or "-", column.unit or "", sample))
        )
    return shown


def _text(value: Sample) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    return "-" if value in (None, "") else f"{value!s:.30}"

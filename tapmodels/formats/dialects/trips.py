"""From a list or a matrix of trips to a demand, as the settings beside it mean it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from tapmodels.formats.dialects import zones
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.files import File
from tapmodels.formats.tabular import columns, matrices
from tapmodels.formats.tabular.spreadsheet import NoHeader, bare
from tapmodels.formats.text import assume, note
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source, labels

Trips = tuple[pd.DataFrame, Source]


def list_or_square(file: File, renamed: Mapping[str, str] | None) -> Trips:
    """Zones may have the names of a list's columns, such as D, so a square comes first."""

    def square(above: float) -> Trips | None:
        if renamed:
            return None
        return matrices.from_grids(file.grids(), file.path, file.decimal, above)

    try:
        trips, source = file.table(columns.TRIPS, renamed)
    except NoHeader:
        if (found := square(math.inf)) is None:
            raise
        return found
    assert source.lines is not None
    by_zone = any(word in bare(str(source.names["origin"])) for word in ("zone", "taz"))
    return square(source.lines[0]) or (trips, source._replace(may_be_zones=by_zone))


def demand(
    trips: pd.DataFrame, source: Source, folder: Folder | None, decimal: str | None
) -> Demand:
    """`folder` is the GMNS folder whose zones these are, if the user has named one."""
    beside = Folder(Path(source.file).parent, decimal)
    has_zones = beside.member("node.csv") or beside.member("zone.csv")
    if folder is None and has_zones and zones.is_by_zone(source):
        folder = beside
    trips = _without_unknown_intrazonal(trips)
    if zones.is_by_zone(source):
        trips, source = _as_settings_say(trips, source, beside)
    if folder is not None:
        trips, source = zones.as_nodes(trips, source, folder)
    return Demand(trips, _source=source)


def _without_unknown_intrazonal(trips: pd.DataFrame) -> pd.DataFrame:
    """Trips within a zone are never loaded, so a blank or an x there does no harm."""
    within = labels(trips["origin"]).astype(object) == labels(trips["destination"]).astype(object)
    unknown = within & pd.to_numeric(trips["trips"], errors="coerce").isna().to_numpy()
    return (
        trips.assign(trips=trips["trips"].astype(object).mask(unknown, 0))
        if unknown.any()
        else trips
    )


def demand_files(folder: Folder) -> list[dict]:
    """The files of trips that settings.yml or mode_type.csv lists."""
    listed = [entry for entry in folder.listed("demand_files") if entry.get("file_name")]
    modes = folder.extra("mode_type", "demand_file", others=("pce",))
    if modes is not None:
        listed += modes.rename(columns={"demand_file": "file_name"}).to_dict("records")
    return listed


def file_in(folder: Folder) -> Path | None:
    """The trips of a folder: demand.csv, or else the one file that its settings name."""
    names = {str(entry["file_name"]).lower() for entry in demand_files(folder)}
    present = list(filter(None, map(folder.member, sorted(names))))
    if len(present) == 1:
        return present[0]
    if present and not folder.member("demand.csv"):
        cause = f"choose one of the files of trips: {some((p.name for p in present), len(present))}"
        raise InputError(cause, folder.path)
    return folder.member("demand.csv")


def _as_settings_say(trips: pd.DataFrame, source: Source, folder: Folder) -> Trips:
    name = Path(source.file).name.lower()
    entries = demand_files(folder)
    own = [entry for entry in entries if name.startswith(str(entry["file_name"]).lower())]
    if own and len(entries) > 1:
        others = [str(entry["file_name"]) for entry in entries if entry is not own[0]]
        source = assume(
            source,
            f"the settings also load {some(others, len(others))}. To do so, read each file and "
            "give the problem a VehicleClass for each",
        )
    settings = own[0] if own else {}
    factor = pd.to_numeric(settings.get("scale_factor", 1), errors="coerce")
    pce = pd.to_numeric(settings.get("pce", 1), errors="coerce")
    if factor != 1 and pd.notna(factor):
        source = note(source, f"the trips are multiplied by the scale_factor {factor:g}")
        numbers = pd.to_numeric(trips["trips"], errors="coerce")
        trips = trips.assign(trips=(factor * numbers).where(numbers.notna(), trips["trips"]))
    if pce != 1 and pd.notna(pce):
        source = assume(source, f"the pce of {pce:g} is not used; give it to a VehicleClass")
    return trips, source

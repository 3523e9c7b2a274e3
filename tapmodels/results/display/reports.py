"""What each kind of report says, and in what order: findings, maps, and then the evidence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tapmodels.formats.statement import statement
from tapmodels.results.certificate import traffic_of
from tapmodels.results.display.figures import Units, digits_to_show, rounded, signed
from tapmodels.results.display.measures import measure
from tapmodels.results.display.page import cards, heading, page, paragraph, picture, table
from tapmodels.results.display.plots import is_small, plot_convergence, plot_map
from tapmodels.results.display.zoomable import zoomable_map
from tapmodels.results.report import Report, log_of, verdict_html

if TYPE_CHECKING:
    from tapmodels.results.analyses.appraisal import Appraisal
    from tapmodels.results.choices.design import Change
    from tapmodels.results.result import Solved

_ROWS = 15  # of a table of links
_ZONES = 5  # of those that gain most, and of those that lose most
_MAP_INCHES = (9, 6.5)
_NEGLIGIBLE = 1e-7  # of the total time: a smaller change is the solver's, and is shown as 0
_NAMES = {
    "trips": "Trips",
    "time": "Travel time",
    "distance": "Distance",
    "tolls": "Tolls paid",
    "surplus": "Travellers' surplus",
    "welfare": "Welfare",
}
_LINK_COLUMNS = (
    *("from_node", "to_node", "link_id", "name"),
    *("flow_before", "flow", "flow_change", "capacity", "cost", "toll"),
)


def of_result(result: Solved, title: str | None, units: Units) -> str:
    links = result.link_table()
    sections = {
        "Map": _maps(result, None, units),
        "Busiest links": _largest(links, "flow", _on_links(result, units)),
        "Highest tolls": _largest(links, "toll", _on_links(result, units)),
        "Model": _model(result),
        "Certificate": _evidence(result),
    }
    return page(title or _kind(result), _warning(result) + _main_figures(result, units), sections)


def of_appraisal(appraisal: Appraisal, title: str | None, units: Units, by: list[str]) -> str:
    after, before = appraisal.after, appraisal.before
    sections = {
        **what_changed(appraisal, units),
        **{f"By {name}": _changes(appraisal, appraisal.by(name), units) for name in by},
        "Maps": _maps(after, before, units),
        "Largest changes of flow": _largest(
            appraisal.links, "flow_change", _on_links(after, units)
        ),
        "Model": heading("Before") + _model(before) + heading("After") + _model(after),
        "Certificates": "".join(
            heading(name) + verdict_html(each)
            for name, each in (("Before", before), ("After", after))
        ),
    }
    return page(title or "Appraisal", "", sections)


def of_design(
    result: Change,
    task: str,
    figures: Mapping[str, float],
    tables: Mapping[str, pd.DataFrame],
    title: str | None,
    units: Units,
) -> str:
    """`figures` are those of the objective, and `tables` those of the choice."""
    after, before, links = result.equilibrium, result.before, result.link_table()
    has_flows = np.isfinite([after.total_cost, before.total_cost]).all()
    shown = [(name, rounded(value, 6), "") for name, value in figures.items()]
    notes = "".join(paragraph(_sentence(note)) for note in result.to_dict()["notes"])
    sections = {
        "The choice": paragraph(task)
        + cards(shown)
        + notes
        + "".join(heading(name) + table(rows) for name, rows in tables.items() if len(rows)),
        **(what_changed(result.appraise(), units) if has_flows else {}),
        "Maps": _maps(after, before, units),
        "Highest tolls": _largest(links, "toll", _on_links(after, units)),
        "Largest changes of flow": _largest(
            links.assign(flow_change=links["flow"] - links["flow_before"]),
            "flow_change",
            _on_links(after, units),
        ),
        "Model": _model(after),
        "Certificate": _evidence(result),
    }
    return page(title or _kind(result), _warning(result), sections)


def in_notebook(result: Solved) -> str:
    """The verdict, the flows, and a drawing if the network is small."""
    links = result.link_table().filter(_LINK_COLUMNS)
    if not links["toll"].any():
        links = links.drop(columns="toll")
    parts = [verdict_html(result, brief=True)]
    if is_small(traffic_of(result.certificate)):
        parts.append(picture(lambda ax: plot_map(result, ax=ax), (7, 4.5), "The flows"))
    parts.append(table(links.head(_ROWS)))
    if len(links) > _ROWS:
        parts.append(paragraph(f"The first {_ROWS} of {len(links):,} links; result.links has all."))
    return "".join(parts)


def what_changed(appraisal: Appraisal, units: Units) -> dict[str, str]:
    """The sections with which a comparison opens."""
    levels = appraisal.levels.assign(change=_without_noise(appraisal, appraisal.total))
    change = levels["change"]
    shown = [
        name
        for name in ("welfare", "surplus", "tolls", "time")
        if name == "welfare" or change[name]
    ]
    share = (100 * change / levels["before"].where(levels["before"] > 0)).map(signed)
    digits = list(map(digits_to_show, levels["before"], change))
    in_all = pd.DataFrame(
        {
            "": [f"{_NAMES[name]} ({units.of_measure(name)})" for name in levels.index],
            "before": list(map(rounded, levels["before"], digits)),
            "after": list(map(rounded, levels["after"], digits)),
            "change": [signed(each, 4) for each in change],
            "%": share,
        }
    )
    meaning = (
        "Surplus is what travellers gain, with their time in money and after their tolls. "
        "Welfare adds the tolls back, since somebody receives them."
    )
    remarks = [meaning, _values_of_time(appraisal, units), *appraisal.notes]
    notes = "".join(paragraph(_sentence(note), "aside") for note in remarks)
    warnings = "".join(paragraph(_sentence(each), "warning") for each in appraisal.warnings)
    headline = cards(
        (_NAMES[name], signed(change[name], 4), units.of_measure(name)) for name in shown
    )
    return {
        "What changed": warnings + headline + table(in_all) + notes,
        "Who gains": _who_gains(appraisal, units),
    }


def _values_of_time(appraisal: Appraisal, units: Units) -> str:
    worth = appraisal.values_of_time
    each = [
        f"{value:g} for {name}" if len(worth) > 1 else f"{value:g}" for name, value in worth.items()
    ]
    return f"To turn {units.time} into {units.money}, they are multiplied by {', '.join(each)}"


def _on_links(result: Solved, units: Units) -> Units:
    """Links' flows are in car equivalents."""
    if (traffic_of(result.certificate).assignment.fleet.pce == 1).all():
        return units
    return units._replace(flow=f"{units.flow}, as car equivalents")


def _who_gains(appraisal: Appraisal, units: Units) -> str:
    zones = _without_noise(appraisal, appraisal.by_origin)
    parts = []
    if len(appraisal.by_class) > 1:
        parts += [heading("By class"), _changes(appraisal, appraisal.by_class, units)]
    gaining, losing = zones[zones["surplus"] > 0], zones[zones["surplus"] < 0]
    counts = (
        f"Travellers gain in {len(gaining):,} and lose in {len(losing):,} of {len(zones):,} zones."
    )
    extremes = [gaining.nlargest(_ZONES, "surplus"), losing.nsmallest(_ZONES, "surplus")[::-1]]
    if len(gaining) + len(losing) > sum(map(len, extremes)):
        counts += " These gain or lose most."
    parts += [heading("By zone of origin"), paragraph(counts)]
    return "".join([*parts, _changes(appraisal, pd.concat(extremes), units)])


def _without_noise(appraisal: Appraisal, changes: pd.DataFrame) -> pd.DataFrame:
    """Two solves of one problem differ by about their gap."""
    return changes.mask(
        changes.abs() < _NEGLIGIBLE * abs(appraisal.levels.loc["time", "before"]), 0.0
    )


def _changes(appraisal: Appraisal, rows: pd.DataFrame, units: Units) -> str:
    rows = _without_noise(appraisal, rows)
    rows = rows[[name for name in rows if name in ("surplus", "welfare") or rows[name].any()]]
    named = {name: units.of_measure(name) for name in rows}
    rows = rows.rename(index=_row_name)
    return table(rows.reset_index(allow_duplicates=True), named, signed)


def _row_name(value: object) -> object:
    if not isinstance(value, float):
        return value
    return "(blank)" if np.isnan(value) else f"{value:.12g}"


def _main_figures(result: Solved, units: Units) -> str:
    trips = result.to_dict()["trips"]
    figures = [
        ("Trips", rounded(trips), units.flow),
        ("Total cost", rounded(result.total_cost), units.of_measure("time")),
        ("Mean cost of a trip", rounded(result.total_cost / (trips or np.nan), 3), units.time),
    ]
    if result.revenue:
        figures.append(("Tolls paid", rounded(result.revenue), units.money))
    return cards(figures)


def _maps(result: Solved, before: Solved | None, units: Units) -> str:
    traffic, units = traffic_of(result.certificate), _on_links(result, units)
    earlier = None if before is None else traffic_of(before.certificate)
    if is_small(traffic):
        drawn = picture(
            lambda ax: plot_map(result, against=before, ax=ax), _MAP_INCHES, "The flows"
        )
        change = "" if before is None else ", with their changes in brackets"
        return drawn + paragraph(
            f"Flows are in {units.flow}{change}. Costs are in {units.time}.", "aside"
        )
    shown = {"Change of flow": "difference"} if before is not None else {}
    shown |= {"Congestion": "congestion", "Flow": "flow"}
    if traffic.assignment.toll(traffic.loaded).any():
        shown["Tolls"] = "toll"
    layers = {name: measure(traffic, show, earlier) for name, show in shown.items()}
    return zoomable_map(traffic, layers, units, earlier)


def _largest(links: pd.DataFrame, by: str, units: Units) -> str:
    links = links.reset_index(drop=True).filter(_LINK_COLUMNS)
    size = links[by].abs()
    shown = links.loc[size[size > _NEGLIGIBLE * size.max()].nlargest(_ROWS).index]
    flows = shown.filter(like="flow")
    shown[flows.columns] = flows.mask(flows.abs() < _NEGLIGIBLE * links["flow"].max(), 0.0)
    named = dict.fromkeys(flows, units.flow) | {"cost": units.time, "toll": units.money}
    return table(shown if links["toll"].any() else shown.drop(columns="toll"), named)


def _model(result: Solved) -> str:
    return statement(traffic_of(result.certificate).assignment)


def _evidence(result: Report) -> str:
    if not log_of(result).history:
        return verdict_html(result)
    curve = picture(lambda ax: plot_convergence(result, ax=ax), (7, 3.4), "Convergence")
    return verdict_html(result) + curve


def _warning(result: Report) -> str:
    text = f"These figures are not certified: {result.shortfall}."
    return "" if result.converged else paragraph(text, "warning")


def _kind(result: Report) -> str:
    return result.to_dict()["problem"].capitalize()


def _sentence(note: str) -> str:
    return f"{note[:1].upper()}{note[1:].removesuffix('.')}."

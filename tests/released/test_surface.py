"""Programs and commands written for a release keep working. Things may be added, and only that."""

import json

import pytest
from released.surface import RECORD, surface

RELEASED = json.loads(RECORD.read_text())
# No --method still means dsd for every problem that could be stated then.
for command in ("$ solve", "$ compare"):
    RELEASED[command]["defaults"]["--method"] = "None"


def breaks(released, today):
    """What a call written for `released` would trip over."""
    if today is None:
        return [] if released is None else ["it can no longer be called"]
    if released is None:
        return []
    found = []
    if today["positional"][: len(released["positional"])] != released["positional"]:
        found.append(f"the arguments no longer begin with {released['positional']}")
    accepted = today["positional"] + today["keyword"]
    found += [f"{name} is gone" for name in released["keyword"] if name not in accepted]
    for name, default in released["defaults"].items():
        if today["defaults"].get(name) != default:
            found.append(f"the default of {name} is no longer {default}")
    known = {*released["positional"], *released["keyword"], *today["defaults"]}
    return found + [f"{name} is new, and required" for name in accepted if name not in known]


def test_nothing_released_is_removed_or_reordered():
    today = surface()
    assert [name for name in RELEASED if name not in today] == []
    faults = {name: breaks(given, today[name]) for name, given in RELEASED.items()}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"positional": ["demand", "network", "cost", "tolls"]}, "no longer begin"),
        ({"positional": ["network", "demand", "cost"]}, "no longer begin"),
        ({"keyword": ["limits", "drop_unreachable"]}, "preload is gone"),
        ({"keyword": ["limits", "preload", "drop_unreachable", "units"]}, "units is new"),
        ({"defaults": {}}, "default of cost"),
    ],
)
def test_a_break_is_noticed(change, fault):
    released = RELEASED["UserEquilibrium"]
    assert fault in " ".join(breaks(released, released | change))

"""Every name, argument, column, flag and manifest entry of a release is still there."""

import json
from pathlib import Path

import promises
import pytest


@pytest.fixture(params=[1, 2, 3])
def then(request):
    folder = Path(__file__).with_name(f"release_{request.param}")
    return json.loads((folder / "interface.json").read_text())


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(promises.interface()))


def assert_callable_as_before(new, old):
    """Old parameters keep their place and default, and new ones are optional."""
    positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[:2] for p in new[: len(positional)]] == [p[:2] for p in positional]
    defaults = {name: default for name, kind, default in new}
    for name, _, default in old:
        assert default == defaults[name] or default == "required", name
    required = {p[0] for p in new if p[2] == "required" and "VAR" not in p[1]}
    assert required <= {p[0] for p in old}


def test_names_and_signatures(now, then):
    assert set(then["names"]) <= set(now["names"])
    for name, old in then["signatures"].items():
        assert_callable_as_before(now["signatures"][name], old)


def test_attributes_and_methods(now, then):
    for name, members in then["members"].items():
        assert set(members) <= set(now["members"][name]), name
        for member, old in members.items():
            if old:
                assert_callable_as_before(now["members"][name][member], old)


def test_columns_in_their_order(now, then):
    for kind, old in then["columns"].items():
        assert [name for name in now["columns"][kind] if name in old] == old, kind


@pytest.mark.parametrize("part", ["manifest", "flags"])
def test_nothing_is_withdrawn(now, then, part):
    for kind, old in then[part].items():
        assert [entry for entry in old if entry not in now[part][kind]] == []

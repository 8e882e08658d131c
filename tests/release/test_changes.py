"""The comparisons let additions pass, and nothing else."""

import pytest

from tests.release import changes


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        ("f(a, b=1, *, c=...)", False),
        ("f(a=0, b=1, d=2, *, e=3, c=None)", False),
        ("g(a, b=1, *, c=...)", True),
        ("f", True),
        ("f(a, b=1)", True),
        ("f(a, d=2, b=1, *, c=...)", True),
        ("f(a, *, b=1, c=...)", True),
        ("f(a, /, b=1, *, c=...)", True),
        ("f(a, b=2, *, c=...)", True),
        ("f(a, b=1, *, c)", True),
        ("f(a, b=1, *, c=..., d)", True),
    ],
)
def test_arguments(now, breaks):
    assert bool(changes.in_names(["f(a, b=1, *, c=...)"], [now])) == breaks


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a", "a.b", "a.c", "d", "d.e", "d.e is required"], []),
        (["a", "a.b", "a.b is required"], ["a.c is gone"]),
        (["a", "a.b", "a.c", "a.c is required"], ["a.c is required now"]),
        (["a", "a.b", "a.c", "d", "d is required"], ["d is required now"]),
    ],
)
def test_keys(now, broken):
    assert changes.in_settings(["a", "a.b", "a.b is required", "a.c"], now) == broken


def test_a_new_flag_is_required_only_by_a_new_command():
    now = ["geotrawl a", "geotrawl a --x is required", "geotrawl b", "geotrawl b --x is required"]
    assert changes.in_settings(["geotrawl a"], now) == ["geotrawl a --x is required now"]


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["{a,b,c}/m.tif", "t.csv:", " x", " z", " y"], []),
        (["a/m.{qml,tif}", "t.csv:", " x", " y"], ["b/m.tif is gone"]),
        (["{a,b}/m.tif", "t.csv:", " x"], ["t.csv: y is gone"]),
        (["{a,b}/m.tif", "t.csv:", " y", " x"], ["t.csv: the columns are in another order"]),
    ],
)
def test_outputs(now, broken):
    assert changes.in_outputs(["{a,b}/m.tif", "t.csv:", " x", " y"], now) == broken

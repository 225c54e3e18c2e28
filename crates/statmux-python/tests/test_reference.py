"""The reference cases and the exported traces, with their flags as keywords."""

import json
import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from pathlib import Path

import pytest

import statmux

TESTS = Path(__file__).parents[3] / "tests"


def cases(paths):
    lines = [(path.stem, line) for path in sorted(paths) for line in path.read_text().splitlines()]
    parsed = [(name, json.loads(line, parse_float=Decimal)) for name, line in lines]
    assert parsed
    return [pytest.param(case, id=f"{name}-{case['id']}") for name, case in parsed]


def split(words):
    """The operands of a command line, and each flag's values."""
    operands = values = []
    flags = {}
    for word in words:
        if word.startswith("--"):
            values = flags.setdefault(word[2:].replace("-", "_"), [])
        else:
            values.append(word)
    return operands, flags


def keywords(flags):
    return {"class_" if name == "class" else name: (*values, True)[0] for name, values in flags.items()}


def is_at(row, wanted):
    places = {"level": row.level, "time": row.time, "node": row.node}
    places |= {
        name: getattr(row, key) for name, key in [("class", "class_"), ("probability",) * 2] if name in wanted
    }
    return row.measure == wanted["measure"] and all(
        (place is None or math.isnan(place))
        if wanted.get(name) is None
        else place is not None and math.isclose(place, float(wanted[name]), rel_tol=1e-12)
        for name, place in places.items()
    )


@pytest.mark.parametrize("case", cases(TESTS.glob("reference/*.jsonl")))
def test_a_reference_case_holds(case):
    (command, *operands), flags = split(case["args"])
    model = statmux.Model.parse(case["model"]).set(dict(pair.split("=") for pair in flags.pop("set", [])))
    rows = getattr(model, command)(*(word for word in operands if word != "MODEL"), **keywords(flags))
    assert len(rows) > 0
    assert command != "verify" or rows.agrees
    with localcontext(Context(prec=500, Emin=MIN_EMIN, Emax=MAX_EMAX)):
        for wanted in case["expect"]:
            row, truth = next(row for row in rows if is_at(row, wanted)), Decimal(wanted["value"])
            error = abs(row.decimal / truth - 1) if truth else abs(row.decimal)
            tolerance = Decimal(case["rtol"]) if truth else Decimal(0)
            # A value with an uncertainty has few digits. Any other is trusted to a thousandth of the tolerance.
            doubt = wanted["uncertainty"] + Decimal("1e-6") if "uncertainty" in wanted else tolerance / 1000
            assert error <= min(tolerance, Decimal(row.rel_error) + doubt), wanted


@pytest.mark.parametrize("case", cases([TESTS / "exports/cases.jsonl"]))
def test_an_export_is_read_or_refused(case, recwarn):
    reading = keywords(split(case["flags"])[1])
    try:
        rows = statmux.fit(TESTS / "exports" / case["file"], method="minisources", **reading).rows
    except statmux.InputError as error:
        assert any(word in str(error) for word in case.get("refuse", case.get("or_refuse", []))), error
        return
    assert "refuse" not in case
    mean = float(case.get("mean_bits_per_bin", case.get("mean_per_bin")))
    # Bins of timed rows may start up to one bin before the first row.
    assert rows["trace_mean"].value[0] == pytest.approx(mean, rel=0.03 if "bin" in reading else 0.002)

"""Small made-up results, so that the reports are tested apart from the fitting."""

import math

import pytest

# Markup, mathematics, TeX, a formula and a terminal escape, as a file's name might hold them.
AWKWARD = '=1+1,@A1;-B2 <b id="mine">&amp;</b> $\\frac{a$ [red] {{ 7 * 7 }} 50% #_~^ \x1b[2J é 氦'


def make_quantity(value, budget, unit="", symbol="", **more):
    statistical = budget.get("statistical")
    return {
        "value": value,
        "stderr": statistical and statistical / 2.52,
        "stderr_scaled": statistical,
        "unit": unit,
        "symbol": symbol,
        "about": "",
        "budget": budget,
        "total": None if None in budget.values() else math.hypot(*budget.values()),
    } | more


def make_heading(rows, **more):
    return {"title": "Properties", "caption": "", "units": {}, "symbols": {}, "rows": rows} | more


def make_result(name="cold", nature="measured", text="cold.csv"):
    """`text` goes wherever a user's own words can."""
    rows = [
        {"pressure": 0.0, "velocity": 238.3, "sigma_velocity": 0.1, "outside": False, "file": text},
        {"pressure": -10.5, "velocity": 91.2345678912, "sigma_velocity": 2.54, "outside": True},
    ]
    drawn = {"median": 10971.2, "low": 10949.0, "high": 10993.4, "std": 22.3, "agrees": True}
    return {
        "format": 1,
        "name": name,
        "kind": "sound",
        "title": "Sound velocity and the equation of state",
        "nature": nature,
        "natures": nature.split(" and "),
        "points": 39,
        "chi2": 235.2,
        "dof": 37,
        "probability": 1e-30,
        "weighted": True,
        "statistical": "stderr_scaled",
        "verdict": {"grade": "doubtful", "text": "The scatter is 2.5 times what was stated."},
        "runs": {"count": 12, "expected": 20.2, "probability": 0.01},
        "outliers": [{"file": text, "line": 14, "deviation": -4.21}],
        "parameters": {
            "A1": make_quantity(560.44, {"c0": 0.47}, "atm cm^3/g", "A₁", tied=True),
            "A2": make_quantity(
                10970.32,
                {"statistical": 3.81, "c0": 22.1},
                "atm cm^6/g^2",
                "A₂",
                interval=[10966.5, 10974.1],
                monte_carlo=drawn,
            ),
            "A3": make_quantity(73255.0, {"statistical": 160, "c0": 310}, "atm cm^9/g^3", "A₃"),
        },
        "derived": {"P_c": make_quantity(-9.5213, {"statistical": 0.012}, "bar", "P_c")},
        "headline": ["A2", "A3", "P_c"],
        "covariance": {
            "names": ["A2", "A3"],
            "matrix": [[1, -18], [-18, 400]],
            "scaled": [[4, -72], [-72, 1600]],
            "total": [[25, 50], [50, 2500]],
        },
        "warnings": [f"Look at {text}."],
        "notes": ["The record has no temperature scale."],
        "tables": {"properties": rows, "points": [{"line": 7, "pull": 0.123456}]},
        "headings": {
            "properties": make_heading(2, units={"pressure": "atm", "velocity": "m/s"}),
            "points": make_heading(39, title="Points"),
        },
        "settings": {
            "c0": {"value": 238.3, "sigma": 0.1, "unit": "m/s", "text": text, "origin": "default"}
        },
        "defaults": ["c0"],
        "provenance": {
            "files": [
                {
                    "file": text,
                    "sha256": "ab" * 32,
                    "nature": nature,
                    "source": text,
                    "rows": 39,
                    "left_out": [{"line": 21, "why": f"a leak, {text}"}],
                    "left_out_count": 3,
                }
            ],
            "upstream": {},
            "versions": {"hefit": "0.1.0"},
            "time": "2001-02-03T04:05:06Z",
        },
        "model": {},
        "lmfit_report": "[[Fit Statistics]]",
        "monte_carlo": {
            "samples": 200,
            "seed": 5,
            "failed": 3,
            "failures": {"no convergence": 3},
            "warnings": [],
        },
    }


def make_trace(x, y, label="", style="points", **more):
    trace = {"x": list(x), "y": list(y), "label": label, "style": style, "count": len(x)}
    return trace | {"sigma": None, "group": None} | more


def make_plot(*series, name="velocity", scale="linear"):
    return {
        "name": name,
        "title": name.capitalize(),
        "caption": "",
        "x": {"label": "P − P_c", "unit": "atm", "scale": scale},
        "y": {"label": "η", "unit": "uP", "scale": scale},
        "series": list(series)
        or [make_trace([1, 2, 3], [2, 4, 7], "data", sigma=[0.1, 0.2, None])],
    }


def make_change(after=10990.21, cause="c0: 238.30 m/s → 238.21 m/s", **more):
    shift = {
        "before": 10970.32,
        "after": after,
        "total_before": 22.4,
        "total_after": 22.4,
        "shift": after and (after - 10970.32) / 22.4,
        "shift_statistical": after and (after - 10970.32) / 3.81,
        "unit": "atm cm^6/g^2",
        "symbol": "A₂",
    }
    change = {"causes": [cause], "parameters": {"A2": shift}, "derived": {}, "warnings": []}
    return change | {"nature": "measured"} | more


def make_entry(name, uses=(), state="current", causes=()):
    return {
        "name": name,
        "kind": "sound",
        "state": state,
        "causes": list(causes),
        "uses": list(uses),
        "files": [],
        "result": make_result(name, "simulated") if state == "current" else None,
    }


def make_sweep(values=(238.2, 238.3, 238.4)):
    """The second value is the study's own, and changes nothing; the third fails."""
    return {
        "setting": "c0",
        "unit": "m/s",
        "values": list(values),
        "before": {"cold": make_result()["parameters"]},
        "steps": [
            {"cold": make_change(10992.4)},
            {},
            {"cold": make_change(parameters={}, error="No convergence.")},
        ],
        "headline": {"cold": ["A2"]},
    }


class Made:
    awkward = AWKWARD
    quantity = staticmethod(make_quantity)
    heading = staticmethod(make_heading)
    result = staticmethod(make_result)
    trace = staticmethod(make_trace)
    plot = staticmethod(make_plot)
    change = staticmethod(make_change)
    entry = staticmethod(make_entry)
    sweep = staticmethod(make_sweep)


@pytest.fixture(scope="session")
def made():
    return Made

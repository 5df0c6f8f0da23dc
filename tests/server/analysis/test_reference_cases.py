"""The paper's cases, against the eigenvectors of their full state equations."""

import json
from functools import cache

import pytest

from server.analysis.fit.cache import MemoryFits
from server.analysis.pipeline import analyse
from server.case_folder import read_case
from shared_schema.options import AnalysisOptions
from tests.support.reference import score, shared

FITS = MemoryFits()


@cache
def analysed(name, **options):
    case = read_case(shared(f"cases/{name}"))
    return analyse(case.network, case.submissions, AnalysisOptions(**options), fits=FITS)


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("ieee-14", "auto"),
        ("nets-nyps-68", "auto"),
        ("nets-nyps-68-retuned", "auto"),
        ("nets-nyps-68-countertuned", "auto"),
        ("nets-nyps-68-countertuned", "sparse"),
    ],
)
def test_the_clean_cases(name, solver):
    result = analysed(name, solver=solver)
    scored = score(name, result.model_dump(mode="json"))
    assert (scored["stability_right"], scored["missed"], scored["phantoms"]) == (True, 0, [])
    assert scored["worst"].pop("eigenvalue") < 1e-6
    assert max(scored["worst"].values()) < 1e-3
    # A11 and A15 are unstable alone, which misleads a Nyquist count that assumes stable parts.
    assert result.sample_check.outcome == "agrees"


def layers(rows):
    """Layers 1, 2 and 3, each by name."""

    def number(value):
        return complex(value["re"], value["im"])

    third = {
        (r["apparatus"], e["parameter"]): number(e["sensitivity"]) for r in rows for e in r.get("layer3", [])
    }
    return (
        {r["apparatus"]: r["layer1"] for r in rows},
        {r["apparatus"]: number(r["layer2"]) for r in rows},
        third,
    )


def test_the_published_figures_are_met_on_the_axis():
    result = analysed("nets-nyps-68", z_at="axis")
    for published in json.loads(shared("cases/nets-nyps-68/published.json").read_text())["modes"]:
        mode = min(result.modes, key=lambda mode: abs(mode.frequency_hz - published["frequency_hz"]))
        rows = [row.model_dump() for row in mode.participants]
        values = {(r["apparatus"], e["parameter"]): e["value"] for r in rows for e in r["layer3"]}
        for wanted, found in zip(layers(published["participants"]), layers(rows), strict=True):
            errors, sizes = (
                [abs(x[key] * values.get(key, 1)) for key in wanted]
                for x in ({key: found[key] - wanted[key] for key in wanted}, wanted)
            )
            assert max(errors) < 0.005 * max(sizes)

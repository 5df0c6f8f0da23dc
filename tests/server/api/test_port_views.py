"""What the vendor of a converter with an AC and a DC port is shown."""

import secrets

import numpy as np
import pytest

from shared_schema.disclosed.view import VendorView
from shared_schema.result import Result
from tests.support.exchange import HybridStudy
from tests.support.pages import Reader


@pytest.fixture(scope="module")
def released(exchange):
    """The result, and the view of H1's vendor under exact and under protected figures."""
    study = HybridStudy(exchange, secrets.token_hex(4))
    views = {}
    for figures in ("exact", "protected"):
        policy = {"figures": figures, "concern_damping_ratio": 0.35, "min_share": 0.01}
        study.operator.call("PATCH", f"{study.path}/settings", {"policy": policy})
        analysis = study.operator.post(f"/analyses/{study.analyse()}/release")["id"]
        views[figures] = VendorView.model_validate(study.owner("H1").get(f"/vendor/analyses/{analysis}"))
    return study, Result.model_validate(study.operator.get(f"/analyses/{analysis}/result")), views


def converter_parts(view):
    return [(mode, p) for mode in view.modes for p in mode.participants if p.apparatus == "H1"]


def test_an_exact_view_has_the_results_figures_for_each_port(released):
    _, result, views = released
    assert converter_parts(views["exact"])
    for mode, told in converter_parts(views["exact"]):
        same = min(result.modes, key=lambda m: abs(complex(m.eigenvalue) - complex(mode.eigenvalue)))
        exact = next(p for p in same.participants if p.apparatus == "H1")
        assert np.shape(told.factor.rows()) == np.shape(told.admittance_factor.rows()) == (3, 3)
        assert [(p.port, p.kind) for p in told.ports] == [(p.port, p.kind) for p in exact.ports]
        assert [complex(p.layer2) for p in told.ports] == pytest.approx(
            [complex(p.layer2) for p in exact.ports]
        )


def test_protected_ports_add_up_and_still_show_which_side_leads(released):
    _, _, views = released
    pairs, clear = converter_parts(views["protected"]), 0
    assert len(pairs) == len(converter_parts(views["exact"]))
    for mode, told in pairs:
        assert sum(complex(p.layer2) for p in told.ports) == pytest.approx(complex(told.layer2))
        assert sum(p.layer1 for p in told.ports) == pytest.approx(told.layer1)
        near = [
            p
            for m, p in converter_parts(views["exact"])
            if abs(complex(m.eigenvalue) - complex(mode.eigenvalue)) <= mode.uncertainty
        ]
        assert near and all(told.factor != p.factor for p in near)
        sizes = [port.layer1 for port in near[0].ports]
        if len(near) == 1 and max(sizes) > 10 * min(sizes):
            clear += 1
            assert np.argmax([port.layer1 for port in told.ports]) == np.argmax(sizes)
    assert clear


@pytest.mark.parametrize("figures", ["exact", "protected"])
def test_a_vendor_is_told_nothing_of_the_far_end_of_its_link(released, figures):
    study, _, views = released
    network, party = study.grid.network, study.owner("H1")
    vendor = next(unit.vendor for unit in network.apparatus if unit.id == "H1")
    others = [unit for unit in network.apparatus if unit.vendor != vendor]
    hidden = {*(u.id for u in others), *(u.vendor for u in others), *(b.id for b in network.all_branches)}
    hidden |= {bus.id for bus in network.buses}
    told = views[figures].model_dump_json() + str(party.items("/vendor/requests")).replace("'", '"')
    assert "H2" in hidden and not [name for name in hidden if f'"{name}"' in told]
    page = Reader(study.exchange.client, party.token).read(f"/portal/analyses/{views[figures].analysis}")
    report = party.send("GET", f"/vendor/analyses/{views[figures].analysis}/report").text
    assert "Each port's part" in page and "Your ports in this mode" in report
    assert "H2" not in page

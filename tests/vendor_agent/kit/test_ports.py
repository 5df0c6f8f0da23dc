"""Advice and a kit for two vendors' HVDC converters, which are each stable alone and unstable together."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from server.analysis.fit.cache import MemoryFits
from server.analysis.model.assembly import assemble
from server.analysis.pipeline import analyse
from server.entitlement.blurring import Offsets
from server.entitlement.figures import Protection
from server.entitlement.kits import equivalent_at
from server.entitlement.views import entitled_view
from server.grid.power_flow import solve_power_flow
from shared_io.demonstration import hvdc_network, hvdc_settings
from shared_io.kits.rational import Rational
from shared_schema.base import Band, Block
from shared_schema.disclosed.kit import Kit
from shared_schema.disclosed.policy import Policy
from vendor_agent.advice.chain_rule import duals_of, parameter_factors
from vendor_agent.frequencies import DEFAULT_BAND
from vendor_agent.kit.checking import join
from vendor_agent.settings import Settings, SettingsFile
from vendor_agent.sources import open_source

OWNERS = {"North": "borealis", "South": "corvid"}


class Link:
    def __init__(self):
        self.network, self.fits = hvdc_network(), MemoryFits()
        self.points = solve_power_flow(self.network).ports
        self.result = analyse(self.network, self.submissions(), fits=self.fits)
        self.growing = max(self.result.modes, key=lambda mode: mode.eigenvalue.re)

    def source(self, name, **changes):
        file = SettingsFile.model_validate(tomllib.loads(hvdc_settings(OWNERS[name])))
        table = Settings(Path(), file).of(name)
        return open_source(
            name, table.model_copy(update={"parameters": {**table.parameters, **changes}}), Path()
        )

    def submissions(self, **of_north):
        sources = {"North": self.source("North", **of_north), "South": self.source("South")}
        return [source.submission(self.points[name], 50, DEFAULT_BAND) for name, source in sources.items()]

    def layer3(self, policy, key=""):
        """∂λ/∂fpll of the growing mode, as North's vendor works it out from its view."""
        view = entitled_view(
            "borealis", self.result, [], policy, Protection(Offsets(key), self.fits.get), "", ""
        )
        linear, mode = self.source("North").linearised(self.points["North"], 50), view.modes[0]
        at = np.array([complex(mode.eigenvalue)])
        duals = duals_of(linear.space, at, mode.participants)
        return parameter_factors(linear.space, [linear.slope("fpll")], at, duals)[0, 0]


@pytest.fixture(scope="module")
def link():
    return Link()


def test_local_layer_3_of_two_ports_predicts_the_modes_shift_and_survives_protection(link):
    before = complex(link.growing.eigenvalue)
    moved = analyse(link.network, link.submissions(fpll=15.01), fits=link.fits)
    after = min((complex(mode.eigenvalue) for mode in moved.modes), key=lambda value: abs(value - before))
    exact = link.layer3(Policy(figures="exact"))
    assert before.real > 0 and exact == pytest.approx((after - before) / 0.01, rel=1e-2)
    turns = [abs(np.angle(link.layer3(Policy(), f"{key}") / exact)) for key in range(20)]
    assert 0.01 < np.median(turns) < 0.4 and max(turns) < np.pi / 2


def test_a_kit_finds_the_growing_mode_whatever_the_order_of_its_ports(link):
    submissions, band = link.submissions(), Band(low_hz=2, high_hz=100)
    assembly = assemble(link.network, submissions, link.result.options.tolerance, link.fits)
    made = equivalent_at(assembly, "North", "E1", submissions[0].all_ports, band, 100.0, Offsets("key"))
    grid, order = Rational.of(made), np.array([2, 0, 1] if made.ports[0].kind == "ac" else [1, 2, 0])
    turned = Rational(grid.poles, grid.residues[:, order][:, :, order], grid.constant[order][:, order])
    swapped = {
        "ports": made.ports[::-1],
        "constant": Block.of(turned.constant.ravel()),
        "terms": turned.terms(),
    }
    equivalents = [made, made.model_copy(update=swapped)]
    kit = Kit(apparatus="North", base_mva=100, nominal_hz=50, band=band, equivalents=equivalents)
    first, second = (joined.modes[0] for joined in join(kit, link.source("North")))
    assert first.eigenvalue == pytest.approx(second.eigenvalue, rel=1e-6)
    assert (
        abs(first.eigenvalue - complex(link.growing.eigenvalue)) <= first.radius and first.verdict != "pass"
    )

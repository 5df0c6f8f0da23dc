import numpy as np

from server.analysis.fit import fit_apparatus
from server.analysis.fit.algebra.least_squares import Samples, regress
from server.analysis.fit.algebra.relocation import refine
from server.analysis.fit.selection.penalty import Penalty
from server.grid.power_flow import solve_power_flow
from tests.support import demonstration
from tests.support.noise import scanned


def test_no_real_pole_is_left_out_that_the_samples_would_pay_for():
    """A machine's real poles crowd together, so that each can nearly stand in for a missing one."""
    clean = demonstration.answer("A11", solve_power_flow(demonstration.network()).operating_points["A11"])
    for seed in range(5):
        noisy = scanned(clean, seed)
        estimate = fit_apparatus(noisy).estimate
        samples = Samples(estimate.s, noisy.admittance().transpose(1, 2, 0), estimate.weights)
        basis = estimate.model.basis
        tried = [
            refine(regress(basis.including(pole + 0j, direction + 0j), samples), samples, 8).cost
            for pole in (-10, -30, -100)
            for direction in np.eye(2)
        ]
        assert regress(basis, samples).cost - min(tried) < 1.5 * Penalty(estimate.s, 2).state

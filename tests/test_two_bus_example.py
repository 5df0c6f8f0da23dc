"""The example in how-it-works.md prints what the page shows, and agrees with the circuit's own equation."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial

PAGE = (Path(__file__).resolve().parents[1] / "docs" / "how-it-works.md").read_text("utf-8")
OMEGA = 2 * np.pi * 60


def blocks(language):
    return "".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGE))


def true_mode(rotor_r=0.04, impedance=1.0):
    """The root near 24 Hz of the loop's impedance, written for one complex current instead of d and q."""
    s = Polynomial([0, 1])
    p = s + 1j * OMEGA
    farm = (0.01 + 0.2 * p / OMEGA) * s * p + rotor_r * p * p
    line = (0.03 + 0.6 * p / OMEGA) * s * p + 0.288 * OMEGA * s
    return min((impedance * farm + line).roots().conj(), key=lambda root: abs(root - 2j * np.pi * 24))


@pytest.fixture(scope="module")
def example():
    names = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(blocks("python"), names)
    return names | {"printed": printed.getvalue()}


def test_the_code_prints_what_the_page_shows(example):
    assert example["printed"] == blocks("text")


def test_the_modes_and_layers_are_those_of_the_circuit(example):
    farm, step = example["farm"], 1e-6
    assert complex(example["mode"].eigenvalue) == pytest.approx(true_mode())
    assert complex(example["retuned"].critical_mode.eigenvalue) == pytest.approx(true_mode(0.02))
    layer2 = (true_mode(impedance=1 + step) - true_mode(impedance=1 - step)) / (2 * step)
    layer3 = (true_mode(0.04 + step) - true_mode(0.04 - step)) / (2 * step)
    assert complex(farm.layer2) == pytest.approx(layer2, rel=1e-5)
    assert complex(farm.layer3[0].sensitivity) == pytest.approx(layer3, rel=1e-5)


def test_the_prose_quotes_the_same_figures(example):
    farm, growth = example["farm"], example["mode"].eigenvalue.re
    shift = -0.02 * farm.layer3[0].sensitivity.re
    quoted = [
        f"about {0.02 * OMEGA / (2 * 0.8):+.1f} 1/s",
        f"at least {growth:.2f}/{farm.layer1:.1f}, or {farm.margin:.1%}",
        f"real part of {farm.layer2.re:+.1f} 1/s",
        f"growth by about {farm.layer2.re * (1 - 1 / 1.1):.1f} 1/s",
        f"by {shift:.2f} 1/s, to {growth + shift:.2f} 1/s".replace("-", "−"),
        f"has {example['retuned'].critical_mode.damping_ratio:.1%} damping",
    ]
    assert [words for words in quoted if words not in " ".join(PAGE.split())] == []

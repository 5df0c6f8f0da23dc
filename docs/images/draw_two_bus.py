"""Draws two-bus.svg for how-it-works.md, from the example on that page.

Usage: ./run dev python docs/images/draw_two_bus.py
"""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch, Rectangle

import greybox

HERE = Path(__file__).resolve().parent
INK, GREY, BLUE, RED, GREEN = "#1d2733", "#66717e", "#1f63b5", "#c0392b", "#1e7d4f"


def example() -> dict[str, Any]:
    """The names that the page's code defines."""
    names: dict[str, Any] = {}
    page = (HERE.parent / "how-it-works.md").read_text("utf-8")
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)), names)
    return names


def draw_circuit(axes: Axes, line: dict[str, Any]) -> None:
    def wire(x: Any, y: Any, width: float = 1.4) -> None:
        axes.plot(x, y, color=INK, linewidth=width, solid_capstyle="butt")

    def label(x: float, y: float, text: str, colour: str = INK, **style: Any) -> None:
        axes.text(x, y, text, ha="center", va="center", color=colour, **style)

    for left, width, colour, title in (
        (0, 30, "#e6e9ed", "The vendor's secret"),
        (42, 58, "#e8f0fa", "The operator's network"),
    ):
        axes.add_patch(FancyBboxPatch((left + 1, -7), width - 2, 16, "round,pad=1", color=colour))
        label(left + width / 2, 7.5, title, weight="bold")
    axes.add_patch(Rectangle((4, -3.5), 22, 7, facecolor=GREY))
    label(15, 0, "Wind farm WF", "white", weight="bold")
    label(15, -5.7, "Its model stays at home")
    label(36, 3.2, "Only Z(s)\nis sent", BLUE)
    axes.annotate("", (41, 6.8), (31, 6.8), arrowprops={"arrowstyle": "->", "color": BLUE})
    for start, end in ((26, 52), (59, 63), (71, 77), (78.4, 91)):
        wire([start, end], [0, 0])
    axes.add_patch(Rectangle((52, -1.1), 7, 2.2, fill=False, edgecolor=INK, linewidth=1.4))
    along = np.linspace(0, 8, 161)
    wire(63 + along, 1.5 * abs(np.sin(np.pi * along / 2)))
    for x in (77, 78.4):
        wire([x, x], [-2, 2])
    for x, name in ((47, "farm"), (86, "grid")):
        wire([x, x], [-3.2, 3.2], 4)
        label(x, -5.2, name)
    for x, key in ((55.5, "r"), (67, "x"), (77.7, "xc")):
        label(x, 3.6, f"{key} = {line[key]}")
    axes.add_patch(Circle((94, 0), 3, fill=False, edgecolor=INK, linewidth=1.4))
    wire(92.2 + 0.45 * along, np.sin(np.pi * along / 4))
    label(94, 4.7, "60 Hz")
    axes.set(xlim=(-1, 101), ylim=(-9, 11), aspect="equal")
    axes.axis("off")


def draw_loop(axes: Axes, case: greybox.Case) -> None:
    curves = greybox.terminal(case, "WF").phase_frame
    hz, resistance, reactance = np.array([curves.frequency_hz, curves.total.re, curves.total.im])
    shown = (hz >= 25) & (hz <= 50)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(hz[shown], reactance[shown], color=BLUE, label="Reactance")
    axes.plot(hz[shown], resistance[shown], color=RED, label="Resistance")
    crossing = np.interp(0, reactance[shown], hz[shown])
    there = np.interp(crossing, hz[shown], resistance[shown])
    axes.plot(crossing, there, "o", color=RED)
    note = f"At the {crossing:.0f} Hz resonance\nthe resistance is {there:.2f}".replace("-", "−")
    axes.annotate(note, (crossing, there), (35, -0.27), arrowprops={"arrowstyle": "-", "color": GREY})
    axes.set(title="The impedance round the loop", xlabel="Frequency in the phases (Hz)", ylabel="Per unit")
    axes.legend(frameon=False, loc="upper left")


def draw_mode(axes: Axes, names: dict[str, Any]) -> None:
    before, after = (complex(names[name].critical_mode.eigenvalue) for name in ("result", "retuned"))
    predicted = before - 0.02 * complex(names["farm"].layer3[0].sensitivity)
    start, end, aim = ((value.real, value.imag / (2 * np.pi)) for value in (before, after, predicted))
    axes.axvspan(0, 7, color="#fbeae8")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.annotate("", aim, start, arrowprops={"arrowstyle": "->", "color": BLUE, "linewidth": 1.5})
    axes.text(aim[0], aim[1] - 0.15, "Layer 3's\nprediction", color=BLUE, ha="center", va="top")
    for point, colour, text in ((start, RED, "Rr = 0.04"), (end, GREEN, "Rr = 0.02")):
        axes.plot(*point, "x", color=colour, markersize=9, markeredgewidth=2.2)
        axes.text(point[0], point[1] + 0.15, text, color=colour, ha="center")
    for x, text in ((-2.5, "Decays"), (3.5, "Grows")):
        axes.text(x, 24.85, text, color=GREY, ha="center")
    axes.set(title="The mode, before and after retuning", xlim=(-5, 7), ylim=(23, 25))
    axes.set(xlabel="Growth rate, Re λ (1/s)", ylabel="Frequency in the dq frame (Hz)")


def main() -> None:
    names = example()
    plt.rcParams.update({"font.size": 10, "axes.titlesize": 11, "svg.hashsalt": "two-bus"})
    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    figure, panels = plt.subplot_mosaic(
        "cc;lm", figsize=(8.6, 5.2), height_ratios=(2, 3), layout="constrained"
    )
    draw_circuit(panels["c"], names["line"])
    draw_loop(panels["l"], greybox.Case(names["network"], [names["submission"]]))
    draw_mode(panels["m"], names)
    figure.savefig(HERE / "two-bus.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()

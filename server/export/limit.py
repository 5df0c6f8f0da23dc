"""A limit as sentences, and its search as flat tables, each with its header first."""

from collections.abc import Iterator
from itertools import takewhile

from server.export.rows import Row
from shared_schema.probes.limit_search import Limit, Obstacle, Quantity

QUANTITY_NAMES: dict[Quantity, str] = {
    "size": "Size",
    "short-circuit-ratio": "Short-circuit ratio",
    "compensation": "Compensation",
}
_SOUGHT: dict[Quantity, str] = {
    "size": "largest size",
    "short-circuit-ratio": "lowest short-circuit ratio",
    "compensation": "highest series compensation",
}
_OBSTACLES: dict[Obstacle, str] = {
    "rule": "a rule fails",
    "spectra": "the spectra do not reach far enough to decide",
    "doubt": "the verdict is inconclusive",
    "no-solution": "the grid cannot be solved",
}


def amount(quantity: Quantity, value: float) -> str:
    return {
        "size": f"{value:.4g} times",
        "short-circuit-ratio": f"{value:.4g}",
        "compensation": f"{value:.2%}",
    }[quantity]


def headline(limit: Limit) -> str:
    request = limit.request
    if limit.value is None:
        name = QUANTITY_NAMES[request.quantity].lower()
        span = " to ".join(amount(request.quantity, limit.steps[end].value) for end in (0, -1))
        return f"No {name} of {request.subject} from {span} is shown to meet the rule pack {limit.pack}."
    found = amount(request.quantity, limit.value) + " its present size" * (request.quantity == "size")
    power = "" if limit.p_mw is None else f", or {limit.p_mw:.5g} MW"
    proven = "meets" if limit.obstacle == "rule" else "is shown to meet"
    sought = f"The {_SOUGHT[request.quantity]} of {request.subject}"
    return f"{sought} that {proven} the rule pack {limit.pack} is {found}{power}."


def remarks(limit: Limit) -> Iterator[str]:
    """What stands in the way of going further, and what the search assumed."""
    quantity, beyond = limit.request.quantity, limit.beyond
    if beyond is None:
        yield "That is the end of the range that was searched, so the true limit lies further on."
    else:
        reason = (beyond.reason or "").rstrip(".")
        yield f"At {amount(quantity, beyond.value)}, {_OBSTACLES[limit.obstacle]}. {reason}."
        yield from (f"Needed: {need.message.rstrip('.')}." for need in beyond.needs)
        if limit.fails_at is not None and limit.obstacle != "rule":
            yield f"A rule surely fails at {amount(quantity, limit.fails_at)}."
    milder = (
        list(takewhile(lambda step: step.value != limit.value, limit.steps))
        if limit.value is not None
        else []
    )
    if unmet := [step for step in milder if step.verdict != "pass"]:
        yield f"The rules are not met at the milder value of {amount(quantity, unmet[-1].value)} either."
    yield from (f"Assumed: {notice.message}." for notice in limit.assumptions)


def step_rows(limit: Limit) -> Iterator[Row]:
    yield "value", "verdict", "obstacle", "rule", "reason"
    yield from ((step.value, step.verdict, step.obstacle, step.rule, step.reason) for step in limit.steps)


def locus_rows(limit: Limit) -> Iterator[Row]:
    yield "locus", "leader", "value", "frequency_hz", "damping_ratio", "re_per_s", "uncertainty_per_s"
    for number, locus in enumerate(limit.loci, 1):
        for p in locus.points:
            yield (
                number,
                locus.leader,
                p.value,
                p.frequency_hz,
                p.damping_ratio,
                p.eigenvalue.re,
                p.uncertainty,
            )

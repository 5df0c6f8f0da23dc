"""An outage screening, from its start to the scenarios that are made of its worst outages."""

import re

import pytest

from server.worker.runner import screen_here
from tests.support.pages import Reader, words


@pytest.fixture
def console(exchange):
    return Reader(exchange.client, exchange.operator.token)


def start(console, study, **fields):
    answer = console.post(f"/console{study.path}/screenings", {"apparatus": study.unit["a"], **fields})
    assert answer.status_code == 303, words(answer.text)
    return answer.headers["Location"]


def test_a_screening_shows_its_progress_and_can_be_cancelled_and_deleted(console, study):
    assert console.post(f"/console{study.path}/screenings", {"apparatus": study.unit["a"]}).status_code == 409
    study.submit_all()
    refused = console.post(f"/console{study.path}/screenings", {"apparatus": study.unit["a"], "pairs": "1.5"})
    assert "Screen pairs among the worst : must be a whole number" in words(refused.text)
    here = start(console, study)
    assert "Waiting for a worker" in console.read(here)
    assert console.get(f"{here}/progress").json()["finished"] is False
    console.post(f"{here}/cancel")
    assert "The screening was cancelled" in console.read(here)
    console.post(f"{here}/delete")
    assert "No outage has been screened" in console.read(f"/console{study.path}/screenings")


def test_the_ranking_marks_its_estimates_and_its_worst_become_scenarios(console, study):
    study.submit_all()
    here = start(console, study, confirm="1", pairs="2")
    screen_here(study.exchange.services.database, here.rpartition("/")[2])
    found = study.operator.get(f"{here.removeprefix('/console')}/result")
    worst = [outage["branch"] for outage in found["outages"]]

    table = re.search(
        r'role="group" aria-label="Single outages".*?</table>', console.get(here).text, re.DOTALL
    )
    _, base, *rows = map(words, table[0].split("<tr>")[1:])
    assert base.startswith("Base case")
    assert [row.split()[1] for row in rows] == worst
    assert ["estimate" in row.lower() for row in rows] == [outage["estimate"] for outage in found["outages"]]
    assert sum("Solved in full" in row for row in rows) == 1
    assert study.line("sc") in console.read(here).partition("Set apart:")[2]
    searched = console.read(here, find=worst[-1].upper()).partition("Find")[2].partition("Pairs of")[0]
    assert f"3 {worst[-1]}" in searched and worst[0] not in searched.partition("Set apart")[0]

    console.post(f"{here}/scenarios", {"worst": "2"})
    added = study.operator.items(f"{study.path}/scenarios")
    assert sorted(entry["scenario"]["outages"] for entry in added) == sorted([name] for name in worst[:2])

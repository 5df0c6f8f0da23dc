"""Chromium on a live server. Every name holds markup, a Plotly template or a formula, and must stay text."""

import json
import re
from urllib.parse import quote

import openpyxl
import pytest

from tests.support.browser import NARROW, Tab, chromium
from tests.support.exchange import CIRCUITS, Exchange, SmallStudy
from tests.support.live import live_server, wait_for
from tests.support.pages import Reader

MARKUP = """<u>"'<img src=x onerror=alert(1)>{{7*7}}%{x}?#"""
UNITS = {"a": "=<u>a</u>%{x}&lt;$x$", "b": "</script><u>b", "c": '<a href="x">c</a>'}
VENDORS = {key: f"+<u>{key}</u>&amp;" for key in CIRCUITS}
SCENARIO = "<u>out&amp;%{y}?#"
RULES = '[[rules]]\nid = "<u>damped"\nkind = "damping"\nmin_damping_ratio = 0.05\n'


class MarkedStudy(SmallStudy):
    """The small study's documents under hostile names. Nothing is sent until a test does so."""

    def __init__(self, exchange, name):
        self.exchange, self.operator = exchange, exchange.operator
        self.tag, self.unit, self.vendor = MARKUP, UNITS, VENDORS
        self.id = name + MARKUP
        self.path = f"/studies/{quote(self.id)}"
        self.network = self._network()

    def create(self):
        self.operator.post("/studies", {"id": self.id, "network": self.network})
        self.invite()
        return self

    def invite(self):
        self.party = {k: self.exchange.party("vendor", vendor=v, study=self.id) for k, v in VENDORS.items()}

    def analyse(self, body=None):
        analysis = self.operator.post(f"{self.path}/analyses", body)["id"]
        wait_for(lambda: self.operator.get(f"/analyses/{analysis}")["finished_at"], "the analysis")
        return analysis


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with live_server(tmp_path_factory.mktemp("live"), requests_per_minute=10**6) as started:
        yield started


@pytest.fixture(scope="module")
def live(server):
    return Exchange(server.client(), server.operator_token)


@pytest.fixture
def tab(browser, server):
    opened = Tab(browser, server.url)
    yield opened
    opened.context.close()
    assert opened.faults == []


def check(tab, *names, plotted=()):
    """The names are there letter for letter, none became markup, and the page fits a phone."""
    text = tab.text
    assert [name for name in names if name not in text] == []
    labels = tab.page.locator(".plot text").all_text_contents()
    assert [name for name in plotted if not any(name in label for label in labels)] == []
    assert tab.page.locator("u, img, .plot a:not(.modebar-btn)").count() == 0
    wide = tab.page.viewport_size
    tab.page.set_viewport_size(NARROW)
    wait_for(lambda: tab.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "a fit", 30)
    tab.page.set_viewport_size(wide)


def upload(tab, label, document):
    file = {"name": "<u>sent.json", "mimeType": "application/json", "buffer": json.dumps(document).encode()}
    tab.page.get_by_label(label).set_input_files(file)


def download(tab, name, folder):
    with tab.page.expect_download() as started:
        tab.page.get_by_role("link", name=name).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def check_report(tab, path, *names, plotted):
    """Opened from the disk, where a request for anything else is a fault."""
    report = Tab(tab.context.browser, path.as_uri()).open()
    check(report, *names, plotted=plotted)
    assert report.page.pdf().startswith(b"%PDF")
    assert report.faults == []
    report.context.close()


def column(tab, index):
    cells = tab.page.locator(f"[role=group][aria-label=Modes] tbody tr:visible td:nth-child({index})")
    return cells.evaluate_all("cells => cells.map((cell) => Number(cell.dataset.value))")


def test_the_operators_flow(tab, live, tmp_path):
    study, page = MarkedStudy(live, "operator"), tab.page
    tab.sign_in(live.operator.token)
    assert page.evaluate("document.cookie") == ""
    page.get_by_label("Name").fill(study.id)
    upload(tab, "Network file", study.network)
    check(tab.press("Create study"), study.id, f"{VENDORS['a']} has yet to send {UNITS['a']}")
    assert page.get_by_role("button", name="Run analysis").is_disabled()

    check(tab.press(f"Invite {VENDORS['a']}"), f"Invitation for {VENDORS['a']}")
    study.invite()
    guest = Tab(tab.context.browser, tab.origin).open(
        page.locator(".secret").inner_text().removeprefix(tab.origin)
    )
    check(guest, VENDORS["a"], study.id)
    check(guest.press("Accept the invitation"), VENDORS["a"], study.id)
    study.party["a"].token = guest.page.locator(".secret").inner_text()
    guest.context.close()
    edit_the_study(tab, study)
    study.submit_all()
    study.add_scenarios({"name": SCENARIO, "outages": [study.line("ab")]})
    first = study.analyse()
    check(tab.open(f"/console{study.path}/scenarios"), SCENARIO)
    check(tab.follow("Grid"), *VENDORS.values())

    page.get_by_role("button", name="Run analysis").click()
    page.get_by_role("heading", name="is stable, but breaks a rule.").wait_for()
    check(tab.drawn(), f"{UNITS['a']} leads it", plotted=["5% damping", "Samples", "Model"])
    use_the_modes_page(tab)
    check(tab, *UNITS.values(), study.line("sa"), plotted=[UNITS["a"], "gain-a-<u>", "Time after a step"])

    check(tab.follow("Scenarios"), SCENARIO, plotted=[SCENARIO, "Base case"])
    check(tab.follow("Compliance"), UNITS["a"], MARKUP, "<u>damped")
    with page.expect_navigation():
        page.locator("a[href*='cause=1']").click()
    check(tab.drawn(), UNITS["a"], SCENARIO)
    check(tab.follow("Comparison"), first[:8], "The same spectra.", plotted=["Before", "After"])
    check(tab.follow("At a terminal"), UNITS["a"], "Short-circuit ratio", plotted=[UNITS["a"]])
    check(tab.follow("What if"), plotted=[UNITS["a"]])
    page.get_by_label("Multiply the parameter by").fill("3")
    check(tab.press("Try it"), UNITS["a"], "the grid is still stable")
    check(tab.follow("Evidence"), *UNITS.values(), *VENDORS.values())
    report = download(tab, "Download report", tmp_path)
    check_report(tab, report, study.id, *VENDORS.values(), plotted=[UNITS["a"], "Samples"])
    book = openpyxl.load_workbook(download(tab, "Export to Excel", tmp_path))
    assert {c.data_type for sheet in book for row in sheet for c in row if c.value == UNITS["a"]} == {"s"}

    check(tab.follow("Preview and release"), f"What {VENDORS['a']} will see", plotted=[UNITS["a"]])
    assert study.party["a"].items("/vendor/analyses") == []
    assert "Released on" in tab.press("Release to all vendors").text
    assert len(study.party["a"].items("/vendor/analyses")) == 1
    check(tab.follow("Audit log"), "analysis.release", VENDORS["a"])
    check(tab.follow("API"), "/api/v1/vendor/requests")
    assert "Sign in" in tab.press("Sign out").text


def edit_the_study(tab, study):
    page = tab.page
    check(tab.follow("Vendors"), *UNITS.values(), *VENDORS.values(), study.bus("a"))
    check(tab.follow(f"Edit {UNITS['b']}"), UNITS["b"])
    page.get_by_label("Stand-in").select_option("source")
    check(tab.press("Save"), "Stand-in: source")
    tab.follow("Grid")
    page.get_by_text("Add a note of your own").click()
    page.get_by_role("textbox", name="Note").fill(MARKUP)
    check(tab.press("Add note"), MARKUP)
    tab.follow("Rules and policy")
    pack = f"name = {json.dumps(MARKUP)}\ndescription = {json.dumps(MARKUP)}\nversion = '1'\n" + RULES
    file = {"name": "<u>.toml", "mimeType": "text/plain", "buffer": pack.encode()}
    page.get_by_label("Or a pack of your own").set_input_files(file)
    check(tab.press("Save rules and band"), f"The rule pack is {MARKUP}")
    check(tab.follow("Rules and policy"), MARKUP)


def test_names_stay_text_in_a_screening_and_beside_a_new_plant(tab, live):
    study, page = MarkedStudy(live, "plant"), tab.page
    study.network["apparatus"][0]["new"] = True
    study.create().submit_all()
    tab.sign_in(live.operator.token).open(f"/console{study.path}/screenings")
    page.get_by_label("Screen pairs among the worst").fill("2")
    page.get_by_role("button", name="Start screening").click()
    page.get_by_role("heading", name="Single outages", exact=True).wait_for()
    page.get_by_text("Set apart:").click()
    check(tab.drawn(), UNITS["a"], *(study.line(ends) for ends in ("sa", "sb", "ab", "sc")))
    check(tab.open(f"/console/analyses/{study.analyse()}"), f"{UNITS['a']} breaks a rule.")

    tab.open(f"/console{study.path}/plants")
    typed = {"id": UNITS["b"] + "2", "vendor": VENDORS["b"], "bus": study.bus("b"), "p_mw": "5"}
    for name, value in typed.items():
        page.locator(f"input[name={name}]").fill(value)
    check(tab.press("Add the plant"), f"{typed['id']} of {VENDORS['b']} generates 5 MW at bus {typed['bus']}")
    check(tab.follow("Scenarios").press("Add every branch outage"), "Set apart", study.line("sc"))


def use_the_modes_page(tab):
    page = tab.page
    buttons = page.locator(".modebar-btn").evaluate_all("all => all.map((one) => one.ariaLabel)")
    assert buttons
    assert not re.search("share|cloud", " ".join(buttons), re.IGNORECASE)

    with page.expect_response(re.compile("admittance")) as asked:
        page.locator("select[name=apparatus]").select_option(UNITS["b"])
    assert asked.value.ok
    tab.drawn().page.get_by_role("button", name="qq").click()
    shown = "plot => [...new Set(plot.data.filter((trace) => trace.visible).map((trace) => trace.meta))]"
    assert page.locator(".plot").last.evaluate(shown) == ["qq"]

    frequencies = column(tab, 1)
    page.get_by_role("button", name="Frequency (Hz)").press("Enter")
    assert column(tab, 1) == sorted(frequencies) != frequencies
    page.get_by_label("Filter modes").fill(UNITS["a"])
    assert 0 < len(column(tab, 1)) < len(frequencies)

    worst = page.locator(".plot").first.locator(".scatterlayer .trace").last.locator(".point").first
    worst.hover(force=True)
    assert f"Led by {UNITS['a']}" in page.locator(".hovertext").text_content()
    with page.expect_navigation():
        worst.click(force=True)
    tab.drawn()


def test_the_vendors_flow(tab, live, tmp_path):
    study, page = MarkedStudy(live, "vendor").create(), tab.page
    tab.open("/")
    page.get_by_label("Token").focus()
    page.keyboard.type(study.party["a"].token)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    check(tab.drawn(), "1 open request", UNITS["a"], study.id)
    upload(tab, "Submission file", study.submission("a"))
    check(tab.press("Upload"), f"Received this spectrum of {UNITS['a']}", "Every request is answered")
    check(tab.follow("See its plot and quality"), VENDORS["a"], plotted=["|Z| (dB re 1 pu)"])
    assert "No analysis has been released" in tab.follow("Results").text

    study.submit("b")
    study.submit("c")
    analysis = study.release()
    tab.follow("Results").follow(re.compile("UTC"))
    check(tab, "Your apparatus have a part in a broken rule.", UNITS["a"], plotted=[UNITS["a"], "gain-a-<u>"])
    assert [name for key in "bc" for name in (UNITS[key], VENDORS[key]) if name in tab.text] == []
    check_report(tab, download(tab, "Download report", tmp_path), VENDORS["a"], plotted=[UNITS["a"]])
    check(tab.follow("Who read your data"), "Operator", "Analysis", UNITS["a"])
    check(tab.follow("Spectra"), UNITS["a"])
    assert "This spectrum was withdrawn" in tab.follow(UNITS["a"]).press("Withdraw").text

    tab.press("Sign out").sign_in(live.party("compliance", study=study.id).token)
    check(tab, study.id)
    check(tab.follow(re.compile("UTC")), analysis, "The grid breaks a rule.", UNITS["a"])


def test_a_figure_that_fails_says_why_and_can_be_tried_again(tab, live):
    study = MarkedStudy(live, "retry").create()
    study.submit_all()
    analysis = study.analyse()
    tab.page.route(re.compile("/admittance"), lambda route: route.abort(), times=1)
    tab.sign_in(live.operator.token).open(f"/console/analyses/{analysis}")
    assert "This figure could not be drawn. The server did not answer." in tab.text
    tab.faults.clear()
    tab.page.get_by_role("button", name="Try again").click()
    check(tab.drawn(), plotted=["Samples"])
    with tab.page.expect_download() as saved:
        tab.page.locator(".plot").last.hover()
        tab.page.get_by_role("button", name=re.compile("png", re.IGNORECASE)).last.click()
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")


def test_a_session_holds_across_server_processes(server, tmp_path):
    reader = Reader(server.client(), server.operator_token)
    with live_server(tmp_path, server.database_url, worker=False) as second:
        elsewhere = Reader(second.client())
        elsewhere.cookie, elsewhere.csrf = reader.cookie, reader.csrf
        assert "All studies" in elsewhere.read("/console")
        assert elsewhere.post("/sign-out").status_code == 303
    assert reader.get("/console").status_code == 401

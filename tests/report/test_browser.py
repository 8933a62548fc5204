"""The pages in a real browser: nothing fetched, clipped or overlapping, at any width."""

import re
import shutil

import pytest
import yaml

from tests.commands import ROOT, vecurve
from tests.report.kinds import KINDS, ODD, lock_of
from vecurve.report.content import Place
from vecurve.report.lock_page import first_page_html, lock_report

pytestmark = pytest.mark.browser

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
FAULTS = """() => {
  const faults = [], page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) faults.push("the page scrolls sideways");
  for (const box of document.querySelectorAll(".scroll"))
    if (box.scrollWidth > box.clientWidth + 1 && (innerWidth > 600 || !box.closest(".dense")))
      faults.push("too wide: " + box.parentNode.innerText.slice(0, 50));
  for (const svg of document.querySelectorAll("svg")) {
    if (!svg.getAttribute("aria-label")) faults.push("a figure has no text alternative");
    const frame = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll("text")];
    texts.forEach((text, k) => {
      const a = text.getBoundingClientRect(), slack = 0.3 * Math.min(a.width, a.height);
      if (a.left < frame.left - 1 || a.right > frame.right + 1
          || a.top < frame.top - slack || a.bottom > frame.bottom + slack)
        faults.push("clipped: " + text.textContent);
      for (const other of texts.slice(0, k)) {
        const b = other.getBoundingClientRect();
        if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
            && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > slack)
          faults.push("overlap: " + text.textContent + " / " + other.textContent);
      }
    });
  }
  return faults;
}"""
# A4's width between the page's margins is 688 pixels.
VIEWS = [("screen", 1280), ("screen", 375), ("print", 688)]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


def inspect(browser, path):
    """Returns the page's title."""
    page, fetched = browser.new_page(), []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(path.as_uri())
    page.emulate_media(media="print")
    printed = page.inner_text("main")
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.inner_text("main") == printed, "closed sections do not print"
    for media, width in VIEWS:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate(FAULTS) == [], f"{path} on {media} at {width}"
    assert len(fetched) == 1
    return page.inner_text("h1")


def test_awkward_text(browser, odd_results):
    assert [inspect(browser, path) for path in odd_results.glob("*/report.html")] == [ODD] * 3


def test_every_kind_of_analysis_opens_on_demand(browser, tmp_path):
    path, page = tmp_path / "report.html", browser.new_page()
    kinds = [kind for kind in KINDS if kind not in ("no_control", "comparator")]
    places = dict.fromkeys(kinds[1:], Place("Disease", "Adults", "secondary"))
    path.write_text(lock_report(lock_of(kinds, places))["report.html"], encoding="utf-8")
    inspect(browser, path)
    page.goto(path.as_uri())
    assert page.locator(".answer:visible").count() == 3
    page.click("td a[href='#analysis-2']")
    page.wait_for_function("document.querySelector('#analysis-2').parentNode.open", timeout=5000)
    assert page.locator(".answer:visible").count() == 6


def printed_pages(browser, path, hidden):
    page = browser.new_page()
    page.goto(path.as_uri())
    page.add_style_tag(content=f"{hidden} {{ display: none; }}")
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))


@pytest.mark.parametrize("size", [2, 3, 5, 8, 14])
def test_the_first_page_prints_on_one(browser, tmp_path, size):
    kinds = [
        "groups",
        *(kind for kind in KINDS if kind not in ("groups", "no_control", "comparator")),
    ]
    page = first_page_html(lock_of(kinds[:size]))
    style = re.search(r"\.vecurve \{\n(.*)\}\s*</style>", page, re.S)[1]
    (tmp_path / "first.html").write_text(f"<!doctype html><style>{style}</style>{page}", "utf-8")
    assert printed_pages(browser, tmp_path / "first.html", "nav") == 1


def test_the_adam_example(browser, adam):
    assert len([inspect(browser, path) for path in adam.glob("results/*/report.html")]) == 3
    final = adam / "results/final/report.html"
    assert printed_pages(browser, final, ".first-page ~ *") == 1
    assert printed_pages(browser, final, ".appendix") <= 15


@pytest.mark.parametrize(
    ("study", "title"),
    [("actg175", "ACTG 175"), ("hvtn505-correlates", "HVTN 505")],
)
def test_real_trials(browser, shared, tmp_path, study, title):
    vecurve("run", shared / f"reference/{study}.yaml", "--results", tmp_path)
    assert [inspect(browser, path) for path in tmp_path.glob("*/report.html")] == [title]


def test_a_simulation(browser, tmp_path):
    planning = yaml.safe_load((ROOT / "config/examples/planning.yaml").read_text())
    planning["simulations"] = {"power": planning["simulations"]["power"] | {"trials": 4}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(planning))
    vecurve("run", tmp_path / "config.yaml")
    assert inspect(browser, tmp_path / "results/simulations/power/report.html").startswith("Power")

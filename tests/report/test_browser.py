"""The pages in a real browser: nothing fetched, clipped or overlapping, at any width."""

import shutil

import pytest

from tests.commands import ROOT, vecurve
from tests.report.kinds import KINDS, ODD, lock_of
from vecurve.report.lock_page import lock_report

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
    assert page.pdf(format="A4").startswith(b"%PDF")
    return page.inner_text("h1")


def test_awkward_text(browser, odd_results):
    assert [inspect(browser, path) for path in odd_results.glob("*/report.html")] == [ODD] * 3


def test_every_kind_of_analysis_opens_on_demand(browser, tmp_path):
    path, page = tmp_path / "report.html", browser.new_page()
    path.write_text(lock_report(lock_of(list(KINDS)))["report.html"], encoding="utf-8")
    inspect(browser, path)
    page.goto(path.as_uri())
    assert page.locator(".answer:visible").count() == 0
    page.click("td a")
    page.wait_for_selector(".answer:visible", timeout=5000)
    assert page.locator(".answer:visible").count() == 3


def test_the_adam_example(browser, adam):
    assert len([inspect(browser, path) for path in adam.glob("results/*/report.html")]) == 3


@pytest.mark.parametrize(
    ("study", "title"),
    [("actg175", "ACTG 175"), ("hvtn505-correlates", "HVTN 505")],
)
def test_real_trials(browser, shared, tmp_path, study, title):
    vecurve("run", shared / f"reference/{study}.yaml", "--results", tmp_path)
    assert [inspect(browser, path) for path in tmp_path.glob("*/report.html")] == [title]


def test_a_simulation(browser, tmp_path):
    planning = (ROOT / "config/examples/planning.yaml").read_text()
    (tmp_path / "config.yaml").write_text(planning.replace("trials: 200", "trials: 4"))
    vecurve("run", tmp_path / "config.yaml")
    assert inspect(browser, tmp_path / "results/simulations/power/report.html").startswith("Power")

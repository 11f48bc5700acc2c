"""The whole site, built once and read from its files with the network off."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.xdist_group("site")  # so that only one process builds it


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, ROOT / "docs/site/build.py", out], check=True)
    return out


@pytest.fixture
def visit(page, site):
    """Open a page of the site. Afterwards, nothing may have been asked for from outside it."""
    asked, failed = [], []
    page.on("request", lambda request: asked.append(request.url))
    # Search also fetches each hit for an excerpt, which Chromium allows only from a server.
    page.on("pageerror", lambda error: "Failed to fetch" in str(error) or failed.append(str(error)))
    page.on("requestfailed", lambda r: r.resource_type == "fetch" or failed.append(r.url))
    page.context.set_offline(True)

    def go(name):
        page.goto(f"{site.as_uri()}/{name}")
        page.evaluate("window.MathJax?.startup?.promise")

    yield go
    assert asked and [url for url in asked if not url.startswith((site.as_uri(), "data:"))] == []
    assert failed == []


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ("Kruskal", "notebooks/01_identifiability.html"),
        ("plan_sample", "reference/audits.html#fairlit.plan_sample"),
        ("SQUAREM", "docs/groups.html"),
    ],
)
def test_search_leads_to_the_page(page, visit, words, found):
    visit("index.html")
    page.fill("input.sidebar-search", words)
    page.press("input.sidebar-search", "Enter")
    page.locator(f"ul.search a[href='{found}']").first.click()
    page.wait_for_url(f"**/{found}")
    assert words in page.inner_text("article")


def test_a_solution_is_folded_until_it_is_clicked(page, visit):
    visit("notebooks/02_gaussian_accuracy.html")
    solution = page.locator("details.solution").first
    parts = solution.locator(".cell_input").first, solution.locator(".cell_output").first
    assert [part.is_visible() for part in parts] == [False, False]
    solution.locator("summary").first.click()
    assert [part.is_visible() for part in parts] == [True, True]
    assert page.locator(".tag_solution:not(details.solution *)").count() == 0


def test_each_notebook_shows_its_mathematics_pictures_and_captions(page, visit):
    formulae = 0
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        visit(f"notebooks/{path.stem}.html")
        assert page.locator(".math:not(:has(mjx-container))").count() == 0, path.name
        # MathJax shows a formula that it cannot read as an error, and an unknown command in red.
        assert page.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0, path.name
        formulae += page.locator("mjx-container").count()

        cells = nbformat.read(path, 4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        stored = [output for output in outputs if "image/png" in output.get("data", {})]
        shown = page.locator(".cell_output img").evaluate_all(
            "images => images.map(image => [image.alt, image.naturalWidth > 100])"
        )
        assert len(shown) >= len(stored) and all(loaded for _, loaded in shown), path.name
        captions = [output.data["text/plain"] for output in stored if "fairlit" in output.metadata]
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        text, alts = page.locator(".fairlit-caption:visible").all_inner_texts(), dict(shown)
        assert [c for c in captions if c not in text or c not in alts] == [], path.name
    assert formulae > 100


def test_every_page_fits_a_phone(page, visit, site):
    page.set_viewport_size({"width": 375, "height": 700})
    for path in [site / "index.html", *site.glob("[!_]*/*.html")]:
        visit(path.relative_to(site).as_posix())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path.name


def test_the_article_comes_with_the_site(page, visit, site):
    visit("paper/scorecard.html")
    address = page.locator("article a[href$='report.pdf']").first.get_attribute("href")
    assert (site / "paper" / address).read_bytes() == (ROOT / "paper/report.pdf").read_bytes()

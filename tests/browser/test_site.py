"""The whole site, built once and read from its files with the network off."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.xdist_group("site")  # so that only one process builds it


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if built := os.environ.get("BUILT_SITE"):  # make has just built it
        return ROOT / built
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
        page.evaluate("window.fitted")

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


@pytest.mark.parametrize("item", ["Figure 6", "Table 2", "Theorem 5", "Equation 15", "Figure 3"])
def test_the_index_leads_to_the_section(page, visit, item):
    visit("paper/index.html")
    page.locator("tr", has=page.get_by_text(item, exact=True)).locator("a").first.click()
    page.wait_for_url("**/notebooks/*")
    assert item in page.locator(":target").inner_text()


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


# Whatever is shown and reaches past the screen or its own box, and any formula shrunk too far.
CUT_OFF = """async () => {
    document.querySelectorAll("article details").forEach(fold => fold.open = true);
    await new Promise(done => setTimeout(() => requestAnimationFrame(done), 50));
    const parts = [...document.querySelectorAll("article :is(table, .cards, mjx-math)")];
    return parts.filter(part => {
        const {left, right, width} = part.getBoundingClientRect();
        const zoom = part.closest("mjx-container")?.style.zoom || 1;
        const box = part.closest("div").getBoundingClientRect();
        return width && (left < 0 || right > Math.min(box.right + 2, innerWidth) || zoom < 0.65);
    }).map(part => part.parentElement.textContent.slice(0, 80));
}"""


def test_a_wide_table_becomes_cards_that_lose_no_value(page, visit):
    visit("notebooks/03_categorical_accuracy.html")
    assert page.locator(".cards").count() == 0
    page.set_viewport_size({"width": 375, "height": 700})
    table = page.locator("table", has_text="warned").first
    cards = table.locator("xpath=following-sibling::div")
    cards.wait_for()
    assert not table.is_visible()
    values = cards.locator("> div > div:not(.label) > div").all_text_contents()
    assert [v.strip() for v in values] == table.locator("td").all_text_contents()
    last = " ".join(cards.locator("> div").last.inner_text().split())
    assert last.startswith("groups identical p 0.9 exact 0.900 known mean")


def test_the_manuals_formulas_are_mathematics(page, visit):
    for name in ("groups", "models", "semms", "theory", "true-groups"):
        visit(f"docs/{name}.html")
        assert page.locator("mjx-container").count() and not page.locator("mjx-merror").count()
        assert "$" not in page.inner_text("article")


def test_every_page_fits_a_phone_with_its_tables_and_formulas_whole(page, visit, site):
    page.set_viewport_size({"width": 375, "height": 700})
    for path in [site / "index.html", *site.glob("[!_]*/*.html")]:
        visit(path.relative_to(site).as_posix())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path.name
        assert page.evaluate(CUT_OFF) == [], path.name


def test_the_article_comes_with_the_site(page, visit, site):
    visit("paper/scorecard.html")
    address = page.locator("article a[href$='report.pdf']").first.get_attribute("href")
    assert (site / "paper" / address).read_bytes() == (ROOT / "paper/report.pdf").read_bytes()


def test_every_slide_fits_the_screen_and_a_solution_waits_for_a_key(page, visit):
    visit("notebooks/14_lecture.html")
    page.get_by_text("Show this as slides").click()
    page.locator("mjx-container").first.wait_for(state="attached")
    pictures = pauses = 0
    for _ in range(page.evaluate("Reveal.getTotalSlides()")):
        slide = page.locator("section.present section.present")
        assert slide.evaluate("s => s.scrollHeight <= 720 && s.scrollWidth <= 1280")
        assert slide.locator("h1, h2").count() == 1 and "$" not in slide.inner_text()
        pictures += slide.locator("img[alt*=' ']").count()
        if slide.inner_text().startswith("Pause"):
            pauses += 1
            assert not slide.get_by_text("Right in all").is_visible()
        while page.evaluate("Reveal.availableFragments().next"):
            page.keyboard.press("ArrowRight")
        page.keyboard.press("ArrowRight")
    assert page.evaluate("Reveal.isLastSlide()") and pictures >= 6 and pauses == 2


def test_no_flag_is_broken_after_its_hyphens(page, visit):
    page.set_viewport_size({"width": 320, "height": 700})
    for name in "docs/auditing.html", "docs/your-data.html":
        visit(name)
        lines = page.locator("code span.pre:visible", has_text="--").evaluate_all(
            """flags => flags.map(flag => {
                const range = document.createRange();
                range.selectNodeContents(flag);
                return range.getClientRects().length;
            })"""
        )
        assert set(lines) == {1}

"""A reader's day in JupyterLab, in a real browser."""

import time

import nbformat
import pytest
from jupyter_lab import PATIENCE, jupyter_lab

from fairlit.commands.cli import main
from fairlit.compendium.cells import paper_says, stored_tables

# Each notebook with a slider, and parameters that make what comes before it quick.
SLIDERS = {
    "00_start_here": "",
    "00a_estimating_groups": "",
    "00b_fair_fit": "",
    "10_true_groups": "n_splits, n_replicates, n_jobs, fairlearn = 1, 1, 1, False\n"
    "data_sets, known_rows = ['COMPAS'], [300]",
}
ERRORS = ".jp-OutputArea-output[data-mime-type='application/vnd.jupyter.stderr']"


@pytest.fixture
def course(page, tmp_path):
    page.set_default_timeout(PATIENCE * 1000)
    assert main(["init", str(tmp_path / "course")]) == 0
    with jupyter_lab(tmp_path / "course", tmp_path / "home") as lab:
        yield tmp_path / "course", lab


def visit(page, lab, name):
    page.goto(lab.page(name))
    page.get_by_text("| Idle").wait_for()


def run_all(page, command="Run All Cells"):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text(command, exact=True).click()
    running = page.locator(".jp-InputPrompt", has_text="*")
    running.first.wait_for(state="attached")
    running.last.wait_for(state="detached")
    page.get_by_text("| Idle").wait_for()
    assert page.locator(ERRORS).all_inner_texts() == []


def save(page, path, text):
    page.keyboard.press("Control+s")
    deadline = time.monotonic() + PATIENCE
    while text not in path.read_text(encoding="utf-8"):
        assert time.monotonic() < deadline
        page.wait_for_timeout(200)


def assert_the_slider_moves(page):
    slider = page.locator(".fairlit-slider").first
    picture, handle = slider.locator("img"), slider.locator("input")
    assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 300
    before, rail = picture.get_attribute("src"), handle.bounding_box()
    at_start = handle.input_value() == "0"
    handle.click(position={"x": rail["width"] - 3 if at_start else 3, "y": rail["height"] / 2})
    assert (clicked := picture.get_attribute("src")) != before
    assert not slider.locator("p").is_visible()
    away, back = ("ArrowLeft", "ArrowUp") if at_start else ("ArrowRight", "ArrowDown")
    page.wait_for_timeout(300)  # JupyterLab may still move the focus
    page.keyboard.press(away)
    assert picture.get_attribute("src") != clicked
    page.keyboard.press(back)
    assert picture.get_attribute("src") == clicked


def test_open_run_edit_save_reopen_and_rerun(page, course, tmp_path):
    folder, lab = course
    path = folder / "02_gaussian_accuracy.ipynb"
    notebook = lab.open(path.name)  # with less effort, which is no other setting
    (cell,) = (c for c in notebook["cells"] if "parameters" in c["metadata"].get("tags", []))
    cell["source"] += "\nn_replicates, n_check, n_jobs = 2, 1000, 1"
    lab.save(path.name, notebook)
    visit(page, lab, path.name)
    run_all(page)
    assert_the_slider_moves(page)
    assert page.locator(".fairlit-verdicts").inner_text().count("another setting") == 0

    answer = page.locator(".jp-OutputArea-output", has_text="Right in all")
    assert answer.count() > 0 and not any(each.is_visible() for each in answer.all())
    assert page.locator(".jp-Cell:has(.fairlit-solution) .jp-OutputArea:visible").count() == 0
    page.locator(
        ".jp-Cell:has(.fairlit-solution) .jp-InputPlaceholder .jp-Placeholder-content"
    ).first.click()
    answer.first.wait_for(state="visible")

    page.locator(".cm-line", has_text="noise = rng.standard_normal(n)").click()
    page.keyboard.press("End")
    page.keyboard.press("Shift+Home")
    page.keyboard.insert_text("noise = rng.standard_t(3, n)")
    run_all(page)
    assert "an edited draw()" in page.locator(".fairlit-verdicts").inner_text()
    save(page, path.with_suffix(".py"), "\n    noise = rng.standard_t(3, n)\n")

    visit(page, lab, path.name)
    assert_the_slider_moves(page)
    assert "model not found" not in page.inner_text(".jp-Notebook")

    assert main(["run", str(path.with_suffix(".py")), "--out", str(tmp_path / "out")]) == 0
    again, saved = stored_tables(tmp_path / "out" / path.name), stored_tables(path)
    assert again["errors"].equals(saved["errors"])
    assert again["errors"]["known_mean"].iloc[-1] > 0.005  # with Gaussian noise there is no error
    assert list(paper_says(path.stem, again)["verdict"]).count("another setting") == 2


@pytest.mark.parametrize("name", SLIDERS)
def test_every_other_slider_moves(page, course, name):
    folder, lab = course
    notebook = nbformat.read(folder / f"{name}.ipynb", 4)
    del notebook.cells[
        next(k for k, c in enumerate(notebook.cells) if "explore(" in c.source) + 1 :
    ]
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            cell.source += f"\n{SLIDERS[name]}"
    lab.save("lesson.ipynb", notebook)
    visit(page, lab, "lesson.ipynb")
    run_all(page)
    assert_the_slider_moves(page)


def assert_a_picture_and_advice(page, advice):
    cell = page.locator(".jp-CodeCell", has_text="explore(").first
    cell.scroll_into_view_if_needed()
    cell.get_by_text(advice).wait_for()
    assert cell.locator("img").evaluate("i => i.decode().then(() => i.naturalWidth)") > 300
    assert cell.locator("img").is_visible() and cell.locator("input:visible").count() == 0


def test_a_slider_that_cannot_move_is_a_picture_with_advice(page, course):
    folder, lab = course
    notebook = nbformat.read(folder / "00a_estimating_groups.ipynb", 4)
    at = next(k for k, cell in enumerate(notebook.cells) if "explore(" in cell.source)
    last = next(cell for cell in notebook.cells[at + 1 :] if cell.get("outputs"))
    notebook.cells[:] = [*(c for c in notebook.cells[: at + 1] if c.cell_type == "code"), last]
    nbformat.write(notebook, path := folder / "lesson.ipynb")
    page.set_viewport_size({"width": 1280, "height": 6000})  # so that every cell is drawn
    visit(page, lab, path.name)
    assert_a_picture_and_advice(page, "When you run this notebook in JupyterLab")

    page.locator(".jp-CodeCell .jp-InputPrompt").last.click()
    run_all(page, "Run All Above Selected Cell")
    assert_the_slider_moves(page)
    save(page, path, "fairlit-slider")
    visit(page, lab, path.name)  # the last cell's shipped output keeps the notebook untrusted
    assert_a_picture_and_advice(page, "For a slider, run the notebook down to this cell")

    page.keyboard.press("Control+Shift+c")
    page.keyboard.type("Trust Notebook")
    page.locator(".lm-CommandPalette-itemLabel", has_text="Trust Notebook").first.click()
    page.locator(".jp-Dialog").get_by_role("button", name="Trust").last.click()
    page.locator(".fairlit-slider input").wait_for()
    assert_the_slider_moves(page)

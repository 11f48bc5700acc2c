import re

import IPython.display
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

from fairlit.compendium.cells import explore, outputs as notebook


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Catch what is displayed; calling the fixture writes it to a notebook file."""
    outputs = []

    def display(data, metadata=None, raw=False):
        outputs.append(nbformat.v4.new_output("display_data", data, metadata=metadata or {}))

    def save():
        cells = [nbformat.v4.new_markdown_cell(), nbformat.v4.new_code_cell(outputs=outputs)]
        nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "saved.ipynb")
        return tmp_path / "saved.ipynb"

    monkeypatch.setattr(IPython.display, "display", display)
    monkeypatch.setattr(notebook, "RECORDED", {})
    save.outputs = outputs
    return save


def test_rounding_hides_what_differs_between_processors():
    table = pd.DataFrame({"x": [0.8475 - 1e-15, 0.8475 + 1e-15, -1e-17], "n": [1, 2, 3]})
    result = notebook.rounded(table)
    assert result.loc[0, "x"] == result.loc[1, "x"]
    assert str(result.loc[2, "x"]) == "0.0"
    assert result["n"].dtype == table["n"].dtype
    assert table.loc[2, "x"] == -1e-17


def test_the_report_reads_back_the_flat_table_that_the_kernel_judged(saved):
    data = pd.DataFrame({"method": ["a", "a", "b"], "gap": [0.1, 0.2, 1 / 3]})
    notebook.record("gaps", data.groupby("method").agg(["mean", "std"]))
    expected = {"method": ["a", "b"], "gap_mean": [0.15, 0.333], "gap_std": [0.071, np.nan]}
    stored = notebook.stored_tables(saved())
    assert list(stored) == ["gaps"]
    assert_frame_equal(stored["gaps"], pd.DataFrame(expected), check_exact=True)
    assert_frame_equal(stored["gaps"], notebook.RECORDED["gaps"], check_exact=True)


def test_row_labels_without_a_name_are_stored_too(saved):
    notebook.record("t", pd.DataFrame({"value": [1, 2]}, index=["rows", "columns"]))
    assert notebook.stored_tables(saved())["t"].to_numpy().tolist() == [["rows", 1], ["columns", 2]]


def test_a_cell_stays_text_and_a_hidden_table_is_still_stored(saved):
    table = pd.DataFrame({"name": ["<b>x</b>"]})
    notebook.record("shown", table)
    notebook.record("hidden", table, show=False)
    shown, hidden = (output.data for output in saved.outputs)
    assert "&lt;b&gt;" in shown["text/html"]
    assert hidden["text/html"] == hidden["text/plain"] == ""
    assert_frame_equal(notebook.stored_tables(saved())["hidden"], table)


def test_a_figure_comes_back_with_its_caption(saved):
    fig = Figure(figsize=(2, 1))
    fig.subplots().plot([0, 1])
    notebook.figure("line", fig, "A line.\nIt rises.")
    png, caption = notebook.stored_figures(saved())["line"]
    assert png.startswith(b"\x89PNG")
    assert caption == "A line.\nIt rises."


def test_a_caption_is_shown_under_its_figure_and_stays_text(saved):
    notebook.figure("line", Figure(figsize=(1, 1)), "Where p < 0.5 & <b>")
    image, caption = (output.data for output in saved.outputs)
    assert "image/png" in image
    assert "Where p &lt; 0.5 &amp; &lt;b&gt;" in caption["text/html"]


def test_a_folded_table_is_closed_under_its_title_and_still_stored(saved):
    table = pd.DataFrame({"gap": [0.25]})
    notebook.record("long", table, fold="All <rows>")
    html = saved.outputs[0].data["text/html"]
    assert re.fullmatch(
        r"(?s)<details [^>]*><summary.*All &lt;rows&gt;</summary>.*0.25.*</details>", html
    )
    assert_frame_equal(notebook.stored_tables(saved())["long"], table)


def test_a_slider_that_nobody_watches_leaves_the_picture_of_its_nearest_stop(saved):
    drawn = []

    def draw(value):
        drawn.append(value)
        return Figure(figsize=(1, 1))

    explore("moving", draw, "It moves.", label="λ", values=[0, 1, 2], start=1.2)
    assert drawn == [1]
    assert notebook.stored_figures(saved())["moving"][1] == "It moves."
    assert not any("widget" in kind for output in saved.outputs for kind in output.data)
    with pytest.raises(ValueError, match="λ has no values"):
        explore("moving", draw, "", label="λ", values=[], start=1)

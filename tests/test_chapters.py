"""What nbval does not see: it passes a notebook with no stored output, and ignores pictures."""

from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parent.parent
CHAPTERS = sorted(ROOT.glob("book/*.ipynb"))


@pytest.fixture(params=CHAPTERS, ids=lambda path: path.name)
def cells(request):
    assert f"book/{request.param.stem}\n" in (ROOT / "_toc.yml").read_text()
    return [cell for cell in nbformat.read(request.param, 4).cells if cell.cell_type == "code"]


def test_every_cell_was_run_in_order(cells):
    counts = [cell.execution_count for cell in cells]
    assert counts == list(range(1, len(cells) + 1)), "run `make notebooks`"
    assert any(cell.outputs for cell in cells), "run `make notebooks`"


def test_outputs_hold_no_warning_or_progress_bar(cells):
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error" and output.get("name") != "stderr"
        assert output.get("data") != {}, "run `make notebooks`"


def test_every_figure_has_a_caption_and_alt_text(cells):
    for cell in cells:
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            assert cell.metadata.mystnb.figure.caption and cell.metadata.mystnb.image.alt

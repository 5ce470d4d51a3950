import nbclient
import nbformat
import pytest

CELLS = [
    """import ghc_ray as ghc
results = ghc.run("tsp", cities=12, K=5, N=50, sweep={"accept": ["local", "monte-carlo"]}, out="out", workers=0)""",
    "results",
    "results.figures()",
    "results.figures()['ranking']",
]


@pytest.mark.slow
def test_a_notebook_shows_progress_the_conclusion_and_figures(tmp_path):
    cells, updates = list(map(nbformat.v4.new_code_cell, CELLS)), []

    class Listening(nbclient.NotebookClient):
        def process_message(self, message, *more):
            updates.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *more)

    notebook = nbformat.v4.new_notebook(cells=cells)
    Listening(notebook, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    results, figures, figure = (cell.outputs[0]["data"] for cell in cells[1:])
    assert any("<progress" in text and "60/60 runs" in text for text in updates)
    assert [output for cell in cells for output in cell.outputs if output["output_type"] == "stream"] == []
    assert ("Best: accept = local." in results["text/html"], "<table>" in results["text/html"]) == (True, True)
    assert (figures["text/html"].count("<svg"), "Ranking" in figure["image/svg+xml"]) == (3, True)

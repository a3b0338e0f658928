import json
import subprocess
import sys
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def execute(folder, *options, **sources):
    paths = [folder / f"{name}.ipynb" for name in sources]
    for path, source in zip(paths, sources.values(), strict=True):
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), path)
    command = [sys.executable, NOTEBOOKS / "execute.py", *options, *paths]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


def outputs(path):
    return nbformat.read(path, 4).cells[0].outputs


def test_a_failing_notebook_fails_the_command_and_a_check_rewrites_nothing(tmp_path):
    done = execute(tmp_path, good="1 + 1", bad="1 / 0")
    assert done.returncode == 1
    assert "FAILED  bad.ipynb" in done.stdout
    assert "ZeroDivisionError" in done.stdout
    assert outputs(tmp_path / "good.ipynb") == []


def test_stored_outputs_have_no_noise_timing_or_local_path(tmp_path):
    noisy = "import sys; print('wait', file=sys.stderr); print('fast: 9 runs, 0.31 s, seed 1')"
    done = execute(tmp_path, "--store", noisy=noisy, local="import sys; sys.prefix + __import__('os').sep")
    assert [output.text for output in outputs(tmp_path / "noisy.ipynb")] == ["fast: 9 runs, seed 1\n"]
    assert "local.ipynb: an output shows the local path" in done.stdout
    assert outputs(tmp_path / "local.ipynb") == []


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_each_notebook_is_stored_with_its_outputs_and_keeps_to_the_public_api(path):
    cells = [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for cell in cells for output in cell["outputs"])
    assert not any("from repairsim." in line for cell in cells for line in cell["source"])

"""Execute the notebooks, each in a fresh kernel and an empty folder.

python notebooks/execute.py                  check that all of them run; nothing is rewritten
python notebooks/execute.py --store tour     run one, and store its outputs
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from repairsim.model.files import write_whole

FOLDER = Path(__file__).resolve().parent
SECONDS_FOR_A_CELL = 600  # the first use of an engine compiles it
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# The time taken in a line on how a method ran, such as "fast: 1,000 runs, 0.31 s, seed 1".
TIMING = re.compile(r"(\b(?:exact|closed_form|simpy|fast): [^\n<]*?), [\d.e+-]+ s(?=,|<|$)", re.MULTILINE)


def execute(path: Path, store: bool) -> tuple[bool, str]:
    """Whether the notebook ran, and a line to say so."""
    notebook = nbformat.read(path, as_version=4)
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        # With no kernel folders to search, the kernel is this Python, whatever else is installed.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix":  # sockets in a private folder: no port to race for, or to listen in on
            manager.transport, manager.ip = "ipc", str(Path(folder, ".kernel"))
        client = NotebookClient(notebook, manager, timeout=SECONDS_FOR_A_CELL, record_timing=False)
        try:
            client.execute(cwd=folder, cleanup_kc=True)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return False, f"FAILED  {path.name}\n{error}"
    tidy(notebook)
    if place := local_path_in(notebook, folder):
        return False, f"FAILED  {path.name}: an output shows the local path {place}"
    if store:
        write_whole(path, nbformat.writes(notebook) + "\n")
    return True, f"{'stored' if store else 'ran':6}  {path.name}  {time.perf_counter() - started:.0f} s"


def tidy(notebook: NotebookNode) -> None:
    """Remove all that differs from one execution or machine to the next."""
    notebook.metadata = nbformat.from_dict(METADATA)
    for number, cell in enumerate(notebook.cells, 1):
        cell.id = f"cell-{number}"
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.outputs = _tidy_outputs(cell.outputs)


def _tidy_outputs(outputs: list[NotebookNode]) -> list[NotebookNode]:
    kept: list[NotebookNode] = []
    for output in outputs:
        if output.get("name") == "stderr":
            continue
        if output.output_type != "stream":
            for kind in {"text/plain", "text/html"} & set(output.data):
                output.data[kind] = TIMING.sub(r"\1", re.sub(r" at 0x[0-9a-f]+>", ">", output.data[kind]))
        elif kept and kept[-1].output_type == "stream":  # where printed text is cut up is a matter of timing
            kept[-1].text = TIMING.sub(r"\1", kept[-1].text + output.text)
            continue
        else:
            output.text = TIMING.sub(r"\1", output.text)
        kept.append(output)
    return kept


def local_path_in(notebook: NotebookNode, folder: str) -> str | None:
    texts = [
        str(text)
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind, text in output.get("data", {"text": output.get("text")}).items()
        if kind.startswith("text")
    ]
    places = (folder, *(str(place) + os.sep for place in (FOLDER.parent, Path.home(), sys.prefix)))
    return next((place for place in places if len(place) > 2 and any(place in text for text in texts)), None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NOTEBOOK", help="names or paths; by default all")
    parser.add_argument("--store", action="store_true", help="write the outputs into the notebooks")
    options = parser.parse_args()
    paths = [
        Path(name) if Path(name).is_file() else FOLDER / f"{name.removesuffix('.ipynb')}.ipynb"
        for name in options.names
    ] or sorted(FOLDER.glob("*.ipynb"))
    for path in paths:
        if not path.is_file():
            parser.error(f"there is no notebook {path.name}")
    os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    all_ran = True
    with ProcessPoolExecutor(min(4, os.cpu_count() or 1, len(paths) or 1)) as pool:
        for ran, line in pool.map(partial(execute, store=options.store), paths):
            print(line, flush=True)
            all_ran &= ran
    return 0 if all_ran else 1


if __name__ == "__main__":
    sys.exit(main())

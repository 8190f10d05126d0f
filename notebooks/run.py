"""Execute the notebooks on this interpreter, each in an empty directory, and fail if any cell does."""

import argparse
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

CELL_SECONDS = 600
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": NATIVE_KERNEL_NAME},
    "language_info": {"name": "python"},
}
# An absolute path, one under a home directory, or one on a Windows drive; not a ratio, a URL or an HTML tag.
PATH = re.compile(r"(?<![\w.)\]<:/])(?:~/[\w.-]+|/[\w.-]+/[\w.-]+|[A-Za-z]:\\[\w.-]+)[\w./\\-]*|file://\S+")
PROGRESS = re.compile(r"[━█]|\[[#-]{30}\]|vnd\.jupyter\.widget|ipywidgets")


def execute(notebook: NotebookNode) -> None:
    """Run every cell, and keep its outputs in the notebook."""
    # With no directories to search, the only kernel is this interpreter's, whatever the user has registered.
    manager = AsyncKernelManager(kernel_name=NATIVE_KERNEL_NAME, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook, manager, timeout=CELL_SECONDS, record_timing=False, store_widget_state=False, coalesce_streams=True
    )
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix":  # sockets in the private folder, so that no port is opened
            manager.transport, manager.ip = "ipc", str(Path(folder, ".kernel"))
        own = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", "IPYTHONDIR": str(Path(folder, ".ipython"))}
        client.execute(cwd=folder, env=os.environ | own, cleanup_kc=True)


def texts(cell: NotebookNode) -> Iterator[str]:
    """Yield the text of a cell's outputs, and the names of their formats."""
    for output in cell.get("outputs", []):
        yield output.get("text", "")
        for kind, content in output.get("data", {}).items():
            yield kind
            if kind not in ("image/png", "image/jpeg"):
                yield str(content)


def residue(notebook: NotebookNode) -> Iterator[str]:
    """Name whatever in the outputs belongs to this machine or to this run."""
    for number, cell in enumerate(notebook.cells, 1):
        text = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(texts(cell)))
        if path := PATH.search(text):
            yield f"cell {number} shows the path {path[0]}. If a warning printed it, set warnings.formatwarning."
        if PROGRESS.search(text):
            yield f"cell {number} shows a progress bar or a widget. Pass progress=False."


def run(path: Path, write: bool) -> list[str]:
    """Run one notebook, and return what went wrong. The file changes only if nothing did."""
    notebook = nbformat.read(path, as_version=4)
    try:
        execute(notebook)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return [str(error)]
    if not write:
        return []
    if found := list(residue(notebook)):
        return [f"not written: {fault}" for fault in found]
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    return []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all those beside this script")
    parser.add_argument("--write", action="store_true", help="store the outputs, unless they hold a path or a widget")
    options = parser.parse_args()
    paths = options.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    if missing := [str(path) for path in paths if not path.is_file() or path.suffix != ".ipynb"]:
        parser.error(f"not a notebook: {', '.join(missing)}")
    if not paths:
        parser.error("there are no notebooks beside this script")
    failed = False
    for path in paths:
        began = time.monotonic()
        faults = run(path, options.write)
        print(f"{path.name}: {'FAILED' if faults else 'ok'} in {time.monotonic() - began:.0f} s", flush=True)
        for fault in faults:
            print(fault, file=sys.stderr)
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

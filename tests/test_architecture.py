import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import multitrait_nb

PACKAGE = Path(multitrait_nb.__file__).parent
MAY_IMPORT = {
    "core": set(),
    "io": {"core"},
    "nulls": {"core"},
    "simulate": {"core"},
    "methods": {"core", "nulls"},
    "report": {"core", "nulls"},
    "scan": {"core", "io", "nulls", "simulate", "methods", "report"},
    "studies": {"core", "io", "nulls", "simulate", "methods", "report", "scan"},
    "cli": {"core", "scan", "studies"},
}


def import_graph():
    """Each module, as `folder.name`, with the package's modules that it imports anywhere in its code."""
    graph = {}
    for path in PACKAGE.glob("*/[!_]*.py"):
        names = []
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                names.append(
                    resolve_name("." * node.level + (node.module or ""), f"multitrait_nb.{path.parent.name}")
                )
            elif isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
        own = {name.removeprefix("multitrait_nb.") for name in names if name.startswith("multitrait_nb")}
        graph[f"{path.parent.name}.{path.stem}"] = own
    return graph


def test_imports_go_one_way():
    graph = import_graph()
    assert "scan.runner" in graph["scan.writer"]
    backward = [
        (module, imported)
        for module, imports in graph.items()
        for imported in imports
        if (folder := imported.split(".")[0]) != (own := module.split(".")[0])
        and folder not in MAY_IMPORT[own]
    ]
    assert backward == []


def test_no_modules_import_each_other():
    graph = import_graph()
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_help_loads_no_heavy_library():
    program = "import sys; from multitrait_nb.cli.command import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert {"numpy", "pandas", "polars", "numba", "matplotlib"}.isdisjoint(loaded.split())

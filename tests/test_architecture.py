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
    """Each module at any depth, with the package's modules that it imports anywhere in its code."""
    paths = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.glob("*/**/*.py")
    }
    graph = {}
    for module, path in paths.items():
        names = []
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                package = f"multitrait_nb.{module}".rpartition(".")[0]
                source = resolve_name("." * node.level + (node.module or ""), package)
                names += [source, *(f"{source}.{alias.name}" for alias in node.names)]
            elif isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
        graph[module] = {
            name.removeprefix("multitrait_nb.") for name in names if "multitrait_nb." in name
        } & set(paths)
    return graph


def test_imports_go_one_way():
    graph = import_graph()
    assert "scan.engine.runner" in graph["scan.engine.writer"]
    assert "scan.engine.linkage" in graph["scan.meta.scan"], "a module imported by name, inside a function"
    backward = [
        (module, imported)
        for module, imports in graph.items()
        for imported in imports
        if (folder := imported.split(".")[0]) != (own := module.split(".")[0])
        and folder not in MAY_IMPORT[own]
    ]
    assert backward == []


def test_the_engine_knows_no_verb_and_tables_know_no_format():
    for module, imports in import_graph().items():
        for folder in ("scan.engine.", "io.tables."):
            if module.startswith(folder):
                siblings = {name for name in imports if name.split(".")[0] == folder.split(".")[0]}
                assert all(name.startswith(folder) for name in siblings), module


def test_no_modules_import_each_other():
    graph = import_graph()
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_help_loads_no_heavy_library():
    program = "import sys; from multitrait_nb.cli.command import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert {"numpy", "pandas", "polars", "numba", "matplotlib"}.isdisjoint(loaded.split())


def test_tasks_open_arrays_in_the_way_that_is_safe_on_threads():
    modules = PACKAGE.rglob("*.py")
    assert [path.name for path in modules if "np.load(" in path.read_text()] == ["arrays.py"]

"""The order of folders is checked by import-linter. This checks the modules inside them."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import geocvr

PACKAGE = Path(geocvr.__file__).parent


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    imports = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
                imports[name] |= named & paths.keys()
        if not name.startswith(
            ("geocvr.viz.", "geocvr.paper.")
        ):  # explore(), plot() and report() call upward
            imports[name] = {each for each in imports[name] if not each.startswith("geocvr.viz.")}
    assert "geocvr.network.model" in imports["geocvr.demand.model"]
    assert len(list(TopologicalSorter(imports).static_order())) == len(paths)


def test_private_members_stay_within_their_module():
    libraries = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_exit"}
    libraries |= {"_children", "_parent", "_np_random"}  # of base classes in Folium and Gymnasium
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        members = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in members if getattr(node.value, "id", None) == "self"}
        used = {node.attr for node in members if re.fullmatch("_[a-z].*", node.attr)}
        assert not used - own - libraries, path

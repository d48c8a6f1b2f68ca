"""Imports point down the list of layers only, even those inside functions."""

import ast
from importlib.util import resolve_name

import pytest
from processes import ROOT

PACKAGE = "tomopy_fastbp"
# From top to bottom. "_scan" stands for the files of that folder, without its subfolders.
LAYERS = [
    "__main__",
    "_cli",
    "__init__",
    "_accelerate",
    "public",
    "_viewer",
    "_scan",
    "_scan/checking",
    "_scan/flats",
    "_scan/running",
    "_scan/writing",
    "_scan/steps",
    "_scan/reading",
    "request",
    "_alignment",
    "_recon",
    "_preprocess",
    "_backprojectors",
    "_model",
    "_runtime",
    "_simd",
    "_base",
    "_former_names",
    "_version",
]
PUBLIC = ("scan", "prep", "phantoms")
# Of _scan, and beneath its folders
REQUEST = ("settings", "named_calls", "own_steps", "findings", "revisions")
FILES = sorted(path.relative_to(ROOT) for path in (ROOT / PACKAGE).rglob("*.py"))


def module_name(file):
    return ".".join(file.with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(file): file for file in FILES}


def layer(module):
    top, *below = MODULES[module].with_suffix("").parts[1:]
    if top == "_scan" and len(below) > 1:
        return f"_scan/{below[0]}"
    if top == "_scan" and below[0] in REQUEST:
        return "request"
    return "public" if top in PUBLIC and not below else top


def imported(source, package):
    """The modules that this code, which is in `package`, imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{origin}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else origin for name in names)


@pytest.fixture(scope="module")
def imports():
    """Pairs of an importing module and an imported one."""
    return [
        (module, target)
        for module, file in MODULES.items()
        for target in imported((ROOT / file).read_bytes(), ".".join(file.parent.parts))
    ]


def test_every_module_has_a_layer():
    assert [module for module in MODULES if layer(module) not in LAYERS] == []


def test_imports_point_down(imports):
    own = [pair for pair in imports if pair[1].split(".")[0] == PACKAGE]
    assert own and [pair for pair in own if pair[1] not in MODULES] == []
    depth = {module: LAYERS.index(layer(module)) for module in MODULES}
    assert [(module, target) for module, target in own if depth[target] < depth[module]] == []


def test_the_viewer_needs_few_names_of_scan():
    statements = (
        node
        for file in (ROOT / PACKAGE / "_viewer").glob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("_scan")
    )
    assert len({alias.name for node in statements for alias in node.names}) <= 7


def test_only_simd_touches_llvm(imports):
    users = {layer(module) for module, target in imports if target.split(".")[0] == "llvmlite"}
    assert users == {"_simd"}


def test_relative_imports_inside_functions_are_seen():
    source = "def late():\n    from .. import scan, recon\n    from .._cli.main import main"
    found = [layer(module) for module in imported(source, f"{PACKAGE}._simd")]
    assert found == ["public", "__init__", "_cli"]

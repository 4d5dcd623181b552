import ast

from helpers import ROOT

# Each imports only from itself and from those before it.
LAYERS = [
    "errors",
    "limits",
    "ranks",
    "resources",
    "folders",
    "case",
    "calibration",
    "geometry",
    "fem",
    "components",
    "disciplines",
    "model",
    "drivers",
    "studies",
    "results",
    "optimize",
    "testing",
    "sweeps",
    "cli",
]


def imports(layer):
    found = set()
    for path in [*ROOT.glob(f"mam_mdao/{layer}.py"), *ROOT.glob(f"mam_mdao/{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                found.add(node.module)
            elif isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
    return found


def own(layer):
    return {name.split(".")[1] for name in imports(layer) if name.startswith("mam_mdao.")}


def test_data_flows_down():
    assert {path.stem for path in ROOT.glob("mam_mdao/[a-z]*")} - {"py"} == set(LAYERS)
    for index, layer in enumerate(LAYERS):
        assert own(layer) <= set(LAYERS[: index + 1]), layer


def test_drivers_know_no_model_and_fem_no_openmdao():
    assert own("drivers") <= {"drivers", "errors", "ranks", "resources"}
    assert not any(name.startswith("openmdao") for layer in ("case", "geometry", "fem") for name in imports(layer))

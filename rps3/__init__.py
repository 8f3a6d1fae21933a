"""Cyclic competition of three agents at once: agents, patches and their continuum limit.

The names listed here are the public ones. Each is imported on first use.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "abm.ensemble": ["extinction_times"],
    "abm.lattice": ["LatticeModel"],
    "abm.patch": ["Patch"],
    "abm.patches": ["PatchModel"],
    "abm.player": ["Player"],
    "abm.rule": ["Rule", "load_rule"],
    "abm.threads": ["set_threads"],
    "abm.well_mixed": ["WellMixedModel"],
    "fields.model": ["FieldModel"],
    "rps3.patterns": [
        "correlation_length",
        "find_cores",
        "measure_spiral",
        "peak_wavelength",
        "structure_factor",
        "topological_charge",
        "topological_density",
    ],
    "scenarios.models": ["load_model"],
    "scenarios.scenario": ["Scenario", "load_scenario"],
    "viz.pictures": ["plot"],
    "viz.viewer": ["Viewer"],
    "rps3.comparison": ["compare"],
    "rps3.runs": ["resume", "run"],
    "rps3.studies": ["load", "sweep"],
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
_NAMESPACES = ["plots", "theory"]
__all__ = [*_MODULE_OF, *_NAMESPACES]


def __getattr__(name: str) -> Any:
    if name in _NAMESPACES:
        return import_module(f"rps3.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'rps3' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_MODULE_OF[name]), name)
    if "abm.model" in sys.modules:
        # The models can't import the pictures, so the front door joins them.
        sys.modules["abm.model"].Model._repr_png_ = _notebook_picture
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _notebook_picture(model: Any) -> bytes:
    from io import BytesIO

    from matplotlib.figure import Figure

    from viz.pictures import draw_scene, read_scene

    figure, png = Figure(), BytesIO()
    draw_scene(figure, read_scene(model), "paper")
    figure.savefig(png, format="png")
    return png.getvalue()


def _require_own_packages() -> None:
    """Our inner packages have common names, which a user's own file can hide."""
    home = Path(__file__).resolve().parent.parent
    for name in ("abm", "fields", "scenarios", "viz"):
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and Path(origin).resolve().parent != home / name:
            raise ImportError(f"{origin} hides rps3's own package {name!r}: rename or move it")


_require_own_packages()

"""Raises on import if another package named `physical` hides tga's own. tga imports this first."""

from importlib.util import find_spec
from pathlib import Path

_found = find_spec("physical")
_places = _found and _found.submodule_search_locations
if _found and not any(Path(place).parent == Path(__file__).parents[1] for place in _places or ()):
    raise ImportError(
        f"tga needs its own package 'physical', but Python finds another first: "
        f"{_found.origin or [*(_places or ())]}. Rename or uninstall that, or give tga an "
        "environment of its own."
    )

"""Find a curve by its name or its path."""

from pathlib import Path

from hydrowind.errors import InputError, suggestion
from hydrowind.files import bundled_folder
from hydrowind.plant.curves.curve import Curve
from hydrowind.plant.curves.toml_format import read_toml_curve


def bundled_curve_names() -> list[str]:
    return sorted(path.stem for path in bundled_folder("curves").glob("*.toml"))


def load_curve(name_or_path: str | Path) -> Curve:
    """A bundled curve, a TOML file, or a table with `efficiency` and one of the axes."""
    name, path = str(name_or_path), Path(name_or_path).expanduser()
    if isinstance(name_or_path, str) and name.lower() in bundled_curve_names():
        return read_toml_curve(bundled_folder("curves") / f"{name.lower()}.toml", name.lower())
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"There is no curve file {name}.")
        raise InputError(f"There is no bundled curve or file '{name}'. {suggestion(name, bundled_curve_names())}")
    return read_toml_curve(path, name)

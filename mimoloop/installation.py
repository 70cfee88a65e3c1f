"""The five packages that one installation of mimoloop consists of, and the source that they hold."""

import hashlib
import importlib.machinery
import importlib.util
import sys
from pathlib import Path

from mimoloop.errors import ConfigError

PACKAGES = ("airlink", "controller", "mimoloop", "sim_backend", "ue_agent")
_ROOT = Path(__file__).parents[1]
_SOURCE_SUFFIXES = (".py", ".csv", ".cpp")


def import_own_packages(*names: str) -> None:
    """Import these packages from beside `mimoloop`, even if a user's `controller.py` comes first on the path.

    Raises:
        ConfigError: The user's file of that name has been imported already.
    """
    for name in names:
        spec = importlib.machinery.PathFinder.find_spec(name, [str(_ROOT)])
        # An installation that keeps its packages apart is left to Python's own search.
        if spec is None or spec.loader is None or spec.origin is None:
            continue
        if name not in sys.modules:
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        imported = sys.modules[name]
        file = getattr(imported, "__file__", None)
        if file is None or Path(file).resolve() != Path(spec.origin).resolve():
            where = file or next(iter(getattr(imported, "__path__", ())), name)
            raise ConfigError(f"{where}: is imported as {name!r}, a name that mimoloop needs; rename it")


def source_digest() -> str:
    """Hash the code and the tables of all packages, as they are on disk now. Line endings do not count."""
    digest = hashlib.sha256()
    paths = [path for package in PACKAGES for path in (_ROOT / package).rglob("*")]
    for name in sorted(path.relative_to(_ROOT).as_posix() for path in paths if _is_source(path)):
        content = (_ROOT / name).read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:12]


def _is_source(path: Path) -> bool:
    """Editors leave hidden files and checkpoints beside the real ones."""
    is_hidden = path.name.startswith(".") or path.parent.name.startswith(".")
    return path.suffix in _SOURCE_SUFFIXES and not is_hidden

"""Named components, whether built in, installed as entry points or defined in a user's file."""

import hashlib
import inspect
import re
import sys
import traceback
import types
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any, Generic, TypeVar

from refiner.errors import PluginError, RefinerError, suggest
from refiner.messages import option

Entry = TypeVar("Entry")
Definition = TypeVar("Definition", bound=Callable[..., Any])

_FILE_MODULE_PREFIX = "_refiner_plugin_"
_plugin_folders: set[Path] = set()
_NOT_THE_PLUGIN = ("refiner.", "numpy", "importlib", "concurrent")


class Registry(Generic[Entry]):
    """Built-in and installed components are imported only when someone asks for them by name."""

    unknown_name: type[RefinerError] = PluginError
    base: type = object  # What every definition must be a subclass of.

    def __init__(self, kind: str, built_in: Mapping[str, str]) -> None:
        self.kind, self.built_in = kind, built_in
        self._entries: dict[str, Entry] = {}
        self._definitions: dict[str, Any] = {}

    def registering(
        self, name: str, entry_of: Callable[[Any], Entry] = lambda definition: definition
    ) -> Callable[[Definition], Definition]:
        """Return a decorator that enters a definition under this name."""
        if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
            raise PluginError(
                f"{getattr(name, '__name__', name)!r} is not a {self.kind} name. Give the "
                f'decorator a name made of letters, digits, "_" and "-".'
            )

        def register(definition: Definition) -> Definition:
            self._check(name, definition)
            self._entries[name], self._definitions[name] = entry_of(definition), definition
            return definition

        return register

    def _check(self, name: str, definition: Callable[..., Any]) -> None:
        if self.base not in getattr(definition, "__mro__", [object]):
            raise PluginError(f"The {self.kind} {name!r} must be a {self.base.__name__} subclass.")
        # Running a definition again, as notebooks do, replaces it.
        earlier = self._definitions.get(name, definition)
        home = self.built_in.get(name, definition.__module__)
        if home != definition.__module__ or _identity(earlier) != _identity(definition):
            other = "a built-in one" if name in self.built_in else _origin(earlier)
            raise PluginError(
                f"The {self.kind} name {name!r} is used twice: by {_origin(definition)} and by "
                f"{other}. Rename one of them."
            )

    def get(self, name: str) -> Entry:
        if name not in self._entries and name in self.built_in:
            import_module(self.built_in[name])
        if name not in self._entries:
            self.load(self._entry_points().select(name=name))
        if name not in self._entries:
            raise self.unknown_name(
                f"There is no {self.kind} named {name!r}. {suggest(name, self.names())} "
                f"If a plugin defines it, install that or name its file with "
                + option("plugins")
                + "."
            )
        return self._entries[name]

    def names(self) -> list[str]:
        return sorted({*self.built_in, *self._entries, *(e.name for e in self._entry_points())})

    def installed(self, plugin: str) -> list[Any]:
        """Return the entry points that have this name, or else whose package or module has it."""
        points, wanted = self._entry_points(), _normalised(plugin)
        return list(points.select(name=plugin)) or [
            point
            for point in points
            if wanted in map(_normalised, (point.module, point.dist.name if point.dist else ""))
        ]

    def defined_in(self, module: str) -> list[str]:
        return [name for name, item in self._definitions.items() if item.__module__ == module]

    def source_digest(self, name: str) -> str:
        """Hash the code behind a name, so that results of an older version are not reused."""
        try:
            code = inspect.getsource(sys.modules[self._definitions[name].__module__])
        except (KeyError, OSError, TypeError):
            code = name
        return hashlib.sha256(code.encode()).hexdigest()

    def load(self, points: Sequence[Any]) -> list[str]:
        """Load installed entry points, and return the names that they add."""
        for point in points:
            guarded(f"The installed {self.kind} {point.name!r}", point.load)
            if point.name not in self._entries:
                raise PluginError(
                    f"The entry point {point.name!r} ({point.value}) registers no {self.kind} of "
                    f"that name. Give it the name that its decorator uses."
                )
        return [point.name for point in points]

    def _entry_points(self) -> Any:
        from importlib.metadata import entry_points

        return entry_points(group=f"refiner.{self.kind}s")


def load_plugin_file(path: str | Path) -> str:
    """Run a user's file as a module that cannot shadow another, and return the module's name."""
    file = Path(path).resolve()
    name = _FILE_MODULE_PREFIX + hashlib.sha256(bytes(file)).hexdigest()[:12]
    try:
        code = file.read_bytes()
    except OSError as error:
        raise PluginError(
            f"The plugin {path} cannot be read: {error.strerror}. Name a file, or a plugin that "
            f"is installed."
        ) from error
    # Last on the path, so that the modules beside it can be imported but hide no other.
    _plugin_folders.add(file.parent)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    invalidate_caches()
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(file)
    guarded(f"The plugin {path}", lambda: exec(compile(code, file, "exec"), vars(module)))
    return name


def plugin_modules() -> list[types.ModuleType]:
    """Return the loaded plugin files, and the modules beside them that have been imported."""
    return [
        module
        for name, module in list(sys.modules.items() if _plugin_folders else ())
        if "." not in name and name != "__main__"
        if Path(vars(module).get("__file__") or "/").parent in _plugin_folders
    ]


def guarded(culprit: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a plugin's code. An exception becomes one line that gives the place in that code."""
    try:
        return function(*arguments)
    except (RefinerError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        places = [
            f" at {frame.f_code.co_filename}, line {line}"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not frame.f_globals.get("__name__", "").startswith(_NOT_THE_PLUGIN)
        ]
        cause = f"{type(error).__name__}: {error}"
        raise PluginError(f"{culprit} failed{''.join(places[:1])}: {cause}") from error


def _normalised(package: str) -> str:
    return re.sub(r"[-_.]+", "-", package).lower()


def _identity(definition: Any) -> tuple[str, str]:
    return definition.__module__, definition.__qualname__


def _origin(definition: Any) -> str:
    home = getattr(sys.modules.get(definition.__module__), "__file__", definition.__module__)
    return f"{definition.__qualname__} in {home}"

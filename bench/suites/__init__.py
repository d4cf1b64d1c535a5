"""Each module here lists its suites in `SUITES`."""

import importlib
import pkgutil

from bench.harness import Suite


def all_suites() -> list[Suite]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [s for name in names for s in importlib.import_module(f"{__name__}.{name}").SUITES]

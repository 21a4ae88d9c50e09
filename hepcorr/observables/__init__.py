"""The observables, one to a file. Each file's `Observable` with a `kind` is found and offered in the config."""

import importlib
import pkgutil
import typing

from hepcorr.observables.protocol import Observable


def _discover() -> dict[str, type[Observable]]:
    kinds = {}
    for entry in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{entry.name}")
        for model in vars(module).values():
            if isinstance(model, type) and issubclass(model, Observable):
                for kind in typing.get_args(model.model_fields["kind"].annotation):
                    kinds[kind] = model
    return kinds


KINDS = _discover()

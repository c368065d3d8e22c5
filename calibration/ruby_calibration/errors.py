"""Errors that a user can mend, each worded as one line for that user."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A file, value or option cannot be used. The message names the cause and the remedy."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}): "
            f'run pip install ".[{extra}]" in the ruby-ioc folder'
        ) from error

"""A batch, cut into tasks of a useful size."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import Any

from ruby_calibration.optical import Scale, get_scale, scales
from ruby_calibration.sensors.dispatch import load_finder
from ruby_ioc.batch.frames import Recipe
from ruby_ioc.batch.measure import measure_file, measure_frames
from ruby_ioc.batch.pool import run_in_order
from ruby_ioc.batch.reading import is_hdf5, read_frames
from ruby_ioc.batch.result import Result

# A larger file may hold a long series: it is read here, and its frames are shared out.
_LARGEST_TASK_BYTES = 2**20
_FRAMES_IN_A_TASK = 50


def run_batch(paths: Sequence[Path], recipe: Recipe, jobs: int | None = None) -> Iterator[Result]:
    """A result for each frame of each file, in order, as they come."""
    if jobs and jobs > 1:  # or else each worker would compile the fit for itself
        load_finder(recipe.conditions.gauge.scale.sensor)
    for results in run_in_order(_tasks(paths, recipe), jobs):
        yield from results


def _tasks(paths: Sequence[Path], recipe: Recipe) -> Iterator[Callable[[], list[Result]]]:
    for path in paths:
        # A plot costs ten times as much as reading a file, so then frames go one by one.
        plots_each = recipe.plot_dir and not is_hdf5(path)
        if _is_small_file(path) and not plots_each:
            yield partial(measure_file, path, recipe)
            continue
        frames = read_frames(path, recipe)
        while some := list(islice(frames, 1 if plots_each else _FRAMES_IN_A_TASK)):
            yield partial(measure_frames, some, recipe)


def _is_small_file(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and path.stat().st_size <= _LARGEST_TASK_BYTES
    return False


def _pickle_scale(scale: Scale) -> Any:
    """A published scale goes to a worker by name, since some hold functions."""
    if any(scale is published for published in scales(scale.sensor)):
        return get_scale, (scale.name, scale.sensor)
    return partial(Scale, **vars(scale)), ()


ForkingPickler.register(Scale, _pickle_scale)

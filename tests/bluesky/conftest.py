from importlib import import_module

import pytest

from tests.bluesky.helpers import Engine, IocBesideOphyd


@pytest.fixture(scope="package")
def _shared_sim():
    """What `sim` resets for each test in this folder."""
    with IocBesideOphyd("--sim") as ioc:
        yield ioc


@pytest.fixture(scope="session")
def _engine():
    return Engine()


@pytest.fixture
def run(_engine):
    """Runs a plan on a real RunEngine, and keeps its documents."""
    _engine.documents.clear()
    yield _engine
    _engine.RE.clear_suspenders()
    _engine.RE.msg_hook = None
    assert _engine.RE.state == "idle"


@pytest.fixture(params=["ophyd", "ophyd_async"])
def library(request):
    return import_module(f"ruby_ioc.{request.param}")


@pytest.fixture(scope="package")
def _gauges(_shared_sim):
    return {}


@pytest.fixture
def ruby(library, sim, run, _gauges):
    """Each kind of gauge on the shared IOC. Connecting takes longer than most tests."""
    if library not in _gauges:
        _gauges[library] = library.RubyGauge(sim.prefix, name="ruby", timeout_s=30)
    return _gauges[library]

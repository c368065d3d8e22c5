"""The states that the station gives to every front end."""

from dataclasses import replace

from ruby_hardware.simulation import SimulatedBench
from ruby_ioc.service.config import parse_config
from ruby_ioc.service.instruments import build_bench, build_site
from ruby_ioc.service.simulation import CellControls, document_for
from ruby_ioc.station.settings.resolve import resolve
from ruby_ioc.station.station import Station
from ruby_ioc.station.threads import wait_for
from tests.support.common import wait_until


def test_the_first_state_with_a_trip_shows_the_simulated_beam_off():
    states = []
    with SimulatedBench(seed=1) as emulated:
        config = parse_config(document_for(emulated))
        bench, site = replace(build_bench(config), cell=CellControls(emulated)), build_site(config)
        station = Station(bench, resolve(config.settings, site))
        with station.store.listening(states.append):
            station.start()
            try:
                wait_for(station.switch_laser(on=True))
                wait_until(lambda: station.store.state.cell["true_power_mw"] > 0)
                station.simulate("laser_gain", 3)
                wait_until(lambda: station.store.state.laser.trip)
            finally:
                station.close()
    tripped = next(state for state in states if state.laser.trip)
    assert (tripped.laser.emitting, tripped.cell["true_power_mw"]) == (False, 0)

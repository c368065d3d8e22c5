"""A client's put, whichever protocol brought it: read the value, ask, and report a refusal."""

from ruby_ioc.pvs.pv import PV, Kind
from ruby_ioc.station.station import Station
from ruby_ioc.station.threads import Done, RequestError, pending, settle, settled

Value = str | float

_OPEN_TO_ALL = {"LaserEnable": "Off", "Drive:Stop": "Run", "Drive:Motor.STOP": 1}


def put(station: Station, pv: PV, value: Value, *, may_write: bool = True) -> Done:
    """Never blocks. A refusal is in the status message before the future fails."""
    try:
        if pv.write is None:
            raise RequestError("it is read-only")
        value = _parse(pv, value)
        if not (may_write or _OPEN_TO_ALL.get(pv.name) == value):
            raise RequestError("this host and user are not among the configured writers")
        request = pv.write(station, value)
    except RequestError as refusal:
        request = settled(refusal)
    done = pending()
    request.add_done_callback(lambda _: _conclude(station, pv, request.exception(), done))
    return done


def refuse(station: Station, pv: PV, reason: str) -> Done:
    """For a put that its protocol could not make a value of."""
    done = pending()
    _conclude(station, pv, RequestError(reason), done)
    return done


def open_to_all(pv: PV) -> bool:
    """Anyone may switch the laser off, and stop the drive."""
    return pv.name in _OPEN_TO_ALL


def _conclude(station: Station, pv: PV, refusal: BaseException | None, done: Done) -> None:
    station.report(pv.name, refusal)
    settle(done, refusal)


def _parse(pv: PV, value: Value) -> Value:
    if pv.kind in (Kind.STRING, Kind.TEXT):
        if not (isinstance(value, str) and value.isprintable()):
            raise RequestError(f"it takes one line of text, not {value!r:.40}")
        return value
    if pv.kind is Kind.ENUM and isinstance(value, str):
        labels = {label.lower(): label for label in pv.states}
        if value.strip().lower() in labels:
            return labels[value.strip().lower()]
    wanted = {Kind.ENUM: f"one of {', '.join(pv.states)}", Kind.INT: "a whole number"}
    refusal = RequestError(f"it takes {wanted.get(pv.kind, 'a number')}, not {value!r:.40}")
    try:
        number = float(value)
    except ValueError:
        raise refusal from None
    if pv.kind is Kind.FLOAT:
        return number
    if not number.is_integer() or (pv.kind is Kind.ENUM and not 0 <= number < len(pv.states)):
        raise refusal
    return pv.states[int(number)] if pv.kind is Kind.ENUM else int(number)

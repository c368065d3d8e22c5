"""From the position of a sensor's line to pressure: scales, temperature models and scale files."""

from ruby_calibration.optical.gauge import Gauge, convert
from ruby_calibration.optical.published import default_scale, get_scale, scales
from ruby_calibration.optical.scale import Scale
from ruby_calibration.optical.scale_file import find_scale, load_scale, scale_to_json
from ruby_calibration.optical.temperature import TEMPERATURE_MODELS, temperature_shift_nm
from ruby_calibration.pressure import Pressure

__all__ = [
    "TEMPERATURE_MODELS",
    "Gauge",
    "Pressure",
    "Scale",
    "convert",
    "default_scale",
    "find_scale",
    "get_scale",
    "load_scale",
    "scale_to_json",
    "scales",
    "temperature_shift_nm",
]

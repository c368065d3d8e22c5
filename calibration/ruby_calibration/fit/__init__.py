"""The fit of the ruby doublet, and its verdict."""

from ruby_calibration.fit.exposures import combine_exposures
from ruby_calibration.fit.ruby import fit_ruby
from ruby_calibration.fit.stress import Hydrostaticity, hydrostaticity
from ruby_calibration.spectrum.result import Fit, Status

__all__ = ["Fit", "Hydrostaticity", "Status", "combine_exposures", "fit_ruby", "hydrostaticity"]

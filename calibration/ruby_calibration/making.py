"""Making a ruby scale from pressures measured another way."""

from ruby_calibration.optical.fitting.piermarini import Regression, Term, regress
from ruby_calibration.optical.fitting.shen import ScaleFit, fit_scale

__all__ = ["Regression", "ScaleFit", "Term", "fit_scale", "regress"]

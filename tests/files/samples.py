"""Simulated spectra, and writers for the file formats."""

import struct

import numpy as np

R1_NM = 697.857  # 10 GPa
AXIS_NM = np.round(np.linspace(688, 712, 400), 4)


def ruby_counts(r1_nm=R1_NM, axis_nm=AXIS_NM, height=9000, seed=0):
    def line(centre_nm, fwhm_nm):
        return 1 / (1 + (2 * (axis_nm - centre_nm) / fwhm_nm) ** 2)

    mean = 400 + height * (line(r1_nm, 0.62) + 0.58 * line(r1_nm - 1.42, 0.5))
    return np.random.default_rng(seed).poisson(mean).astype(float)


COUNTS = ruby_counts()


def lines(pattern, x=AXIS_NM, y=COUNTS):
    """A line of text for each point. The pattern may use {i}, {x} and {y}."""
    points = enumerate(zip(x, y, strict=True))
    return "".join(pattern.format(i=i, x=a, y=b) + "\n" for i, (a, b) in points)


def save(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


def save_ruby(path, r1_nm=R1_NM):
    return save(path, lines("{x},{y}", y=ruby_counts(r1_nm)))


def _header(fields):
    header = bytearray(4100)
    for offset, form, *values in [(2996, "I", 0x01234567), *fields]:
        struct.pack_into(f"<{form}", header, offset, *values)
    return bytes(header)


def spe2(frames, axis_nm=AXIS_NM, first_pixel=1, chip_width=None):
    """`frames` has the shape (frames, rows, pixels). `axis_nm` None is an uncalibrated file."""
    frames = np.asarray(frames, "<u2")
    count, height, width = frames.shape
    fields = [(6, "H", chip_width or width), (42, "H", width), (108, "h", 3), (656, "H", height)]
    fields += [(1446, "i", count), (1512, "H", first_pixel), (1992, "f", 2.5)]
    if axis_nm is not None:
        slope, intercept = np.polyfit(np.arange(width) + first_pixel, axis_nm, 1)
        fields += [(3100, "BB", 4, 1), (3263, "2d", intercept, slope)]
    return _header(fields) + frames.tobytes()


def spe3(frames, chip_nm=AXIS_NM, first_pixel=0, binning=1):
    """As LightField saves it, with a time stamp after each frame."""
    frames = np.asarray(frames, "<f4")
    count, height, width = frames.shape
    size = frames[0].nbytes
    data = b"".join(frame.tobytes() + b"12345678" for frame in frames)
    footer = f"""<SpeFormat xmlns="http://www.princetoninstruments.com/spe/2009"><DataFormat>
        <DataBlock type="Frame" count="{count}" pixelFormat="MonochromeFloating32"
            stride="{size + 8}" calibrations="1">
        <DataBlock type="Region" width="{width}" height="{height}" stride="{size}"
            calibrations="2"/></DataBlock></DataFormat><Calibrations>
        <WavelengthMapping id="1"><Wavelength>{",".join(map(str, chip_nm))}</Wavelength>
        </WavelengthMapping><SensorMapping id="2" x="{first_pixel}" xBinning="{binning}"/>
        </Calibrations></SpeFormat>"""
    return _header([(678, "Q", 4100 + len(data)), (1992, "f", 3.0)]) + data + footer.encode()

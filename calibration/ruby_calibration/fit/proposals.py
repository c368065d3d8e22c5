"""What may be shining in a window: each proposal differs from a fitted one in one thing."""

from collections.abc import Iterator, Sequence
from itertools import islice, permutations
from typing import NamedTuple

from ruby_calibration.fit import doublet, physics
from ruby_calibration.fit.identity import is_sharper
from ruby_calibration.fit.prior import TEXTBOOK, Prior
from ruby_calibration.spectrum.solver import Line


class Proposal(NamedTuple):
    """Up to two rubies, and lines of any other origin."""

    rubies: Sequence[Line]
    others: Sequence[Line]
    is_clipped: bool = False
    """The detector bends over near its full scale, so that the top of R1 counts for nothing."""

    def without(self, *lines: Line) -> "Proposal":
        """The same, less these rubies or other lines."""
        rubies = [ruby for ruby in self.rubies if ruby not in lines]
        return Proposal(rubies, [other for other in self.others if other not in lines])

    def with_line(self, line: Line) -> "Proposal":
        """The same, and one more line that is no ruby's."""
        return Proposal(self.rubies, [*self.others, line])

    def with_rubies(self, *rubies: Line) -> "Proposal":
        """The same, and these rubies."""
        return Proposal([*self.rubies, *rubies], self.others)


def likeliest(peaks: Sequence[Line], prior: Prior) -> Proposal:
    """One ruby, if the peaks can be one, without those that may be other views of it."""
    lines = Proposal((), peaks)
    for rubies, others, _ in _promotions(lines, prior, hopeful=True):
        ruby = rubies[0]
        apart = [o for o in others if o.fwhm < 0.3 * ruby.fwhm or not doublet.touches(o, ruby, 0.5)]
        return Proposal(rubies, apart)
    return lines


def with_one_more_ruby(given: Proposal, prior: Prior) -> Iterator[Proposal]:
    """The few likeliest ways in which one or two of the other lines are a ruby."""
    return islice(_promotions(given, prior), 3 if len(given.rubies) < 2 else 0)


def _promotions(given: Proposal, prior: Prior, *, hopeful: bool = False) -> Iterator[Proposal]:
    """`hopeful` saves time: where two lines make a doublet, no single one is tried."""
    ranked = []
    for r1, r2 in permutations(given.others, 2):
        if 0.7 < r1.centre - r2.centre < 5 and 0 < r2.height < 3 * r1.height:
            ruby = doublet.paired(r1, r2)
            if (oddness := prior.oddness(ruby, slack=2.0)) < 16:
                ranked.append((r1.height * r1.fwhm * 12 / (3 + oddness), ruby, (r1, r2)))
    for line in () if hopeful and ranked and len(given.others) == 2 else given.others:
        if given.rubies and is_sharper(line, given.rubies[0]):
            continue
        # It may be R2 of a ruby whose R1 hides under something taller.
        hidden = prior.from_r2(line)
        covers = [*given.others, *(part for ruby in given.rubies for part in doublet.parts(ruby))]
        if any(
            cover.height > line.height and abs(cover.centre - hidden.centre) < 1.5 * line.fwhm
            for cover in covers
        ):
            ranked.append((0.4 * line.height * line.fwhm, hidden, (line, line)))
        ruby = prior.from_one(line)
        if prior.oddness(ruby) < 25:
            hides_r2 = line.fwhm > 0.6 * ruby.splitting or prior.is_cold
            weight = line.height * min(line.fwhm, 3.0) * (0.7 if hides_r2 else 0.2)
            ranked.append((weight, ruby, (line, line)))
    for _, ruby, used in sorted(ranked, reverse=True):
        yield Proposal([*given.rubies, ruby], [o for o in given.others if o not in used])


def with_a_line_on_top(given: Proposal, prior: Prior) -> Iterator[Proposal]:
    """An odd doublet as a usual one, and a sharper line on R1 or R2 that makes it too tall."""
    if len(given.rubies) == 1 and prior.oddness(given.rubies[0]) > TEXTBOOK:
        r1, r2 = doublet.parts(given.rubies[0])
        if r2.height > 0.6 * r1.height:
            ruby, covered = prior.usual(*r1[:3]), r2
        else:
            ruby, covered = prior.from_r2(r2), r1
        line = Line(0.6 * covered.height, covered.centre, min(covered.fwhm, 0.45 * ruby.fwhm))
        yield Proposal([ruby], [*given.others, line])


def recast(given: Proposal, prior: Prior, *, fits: bool, is_bright: bool) -> Iterator[Proposal]:
    """The light that runs together with the brightest: as one ruby, clipped, a gradient, or two.

    `fits` says that nothing is left over as it is, and `is_bright` that it may fill the detector.
    """
    lines = given.rubies or [o for o in given.others if o.fwhm < 1.5 * physics.WIDEST_LINE_NM]
    if not lines:
        return
    main = max(lines, key=doublet.area)
    parts = [
        line
        for line in (*given.rubies, *given.others)
        if doublet.touches(line, main) and 0.25 < line.fwhm / main.fwhm < 3
    ]
    rest = given.without(*parts)
    is_odd = prior.oddness(main) > TEXTBOOK if given.rubies else main.fwhm > 2
    if rest.rubies or not doublet.area(main) > 0 or (len(parts) == 1 and fits and not is_odd):
        return
    one = doublet.as_one(parts, prior.usual(*main[:3]))
    height, centre, fwhm = one[:3]
    if len(parts) > 1 or not given.rubies:
        yield rest.with_rubies(one)
    if is_bright:
        yield Proposal([one._replace(height=1.5 * height, fwhm=0.6 * fwhm)], rest.others, True)
    if fwhm > 0.7:
        narrow = max(0.4 * fwhm, 0.5)
        yield rest.with_rubies(one._replace(fwhm=narrow, spread=1.15 * fwhm))
    for side in (-fwhm, fwhm) if len(given.rubies) < 2 else ():
        bright = one._replace(centre=centre - 0.2 * side, fwhm=0.65 * fwhm)
        yield rest.with_rubies(
            bright, bright._replace(height=height / 2, centre=centre + 0.45 * side)
        )

"""The maximum likelihood of two populations, of which the second may never fail.

Such a likelihood has several peaks, and an endless spike wherever a population shrinks onto one
failure. SurPyval's fit, which takes no stress terms, is therefore one start among several, and the
answer is the highest peak at which both populations are real.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from kelvinbench.analysis.life.likelihood import density_slope, log_between, log_density
from kelvinbench.analysis.life.solver import SURPYVAL_NAMES, Maximum, NoFit, whitening_for
from kelvinbench.analysis.life.stress import Floats
from kelvinbench.analysis.life.table import Lives

_FEWEST_FAILURES = 2.5  # in each population, as the fit shares them out
_WIDEST_SIGMA_RATIO = 20
_LARGEST_ERROR = 30  # on scaled parameters: beyond it the peak is a ridge


class _Mixture:
    """A point is logit(first share), each population's mu and ln sigma, then the coefficients.

    It is measured from the single fit, on log time with that fit's stress terms taken out.
    """

    def __init__(self, lives: Lives, dist: str, populations: int, single: Floats) -> None:
        self.lives, self.dist, self.populations = lives, dist, populations
        self.whitening = whitening_for(lives.terms)[:, 1:]
        self.terms = self.whitening[0] + lives.terms @ self.whitening[1:]
        shift = lives.terms @ single[1:-1]
        levelled = (np.log(lives.time) - shift)[lives.failed]
        self.centre, self.spread = levelled.mean(), max(levelled.std(), 1e-3 * single[-1])
        with np.errstate(divide="ignore"):
            ends = np.log([lives.lower, lives.upper])
        self.ends = (ends - shift - self.centre) / self.spread
        self.jacobian = np.where(lives.exact, ends[1] + np.log(self.spread), 0)

    def _population(self, mu: Floats, log_sigma: float) -> tuple[Floats, Floats, Floats]:
        """Each row's log-likelihood, and its slopes in mu and ln sigma."""
        z, exact = (self.ends - mu) / np.exp(log_sigma), self.lives.exact
        value = np.where(
            exact, log_density(self.dist, z[1]) - log_sigma, log_between(self.dist, z[0], z[1])
        )
        pull = np.where(np.isinf(z), 0, np.exp(log_density(self.dist, z) - value)) * [[-1], [1]]
        pull = np.where(exact, density_slope(self.dist, z) / 2, pull)
        stretch = np.where(np.isinf(z), 0, pull * z).sum(axis=0)
        value = np.where(np.isnan(value), -np.inf, value)
        return value, -pull.sum(axis=0) / np.exp(log_sigma), -stretch - exact

    def evaluate(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient, and each row's chance of being in the first."""
        count, shift = self.lives.count, self.terms @ point[1 + 2 * self.populations :]
        parts = [
            self._population(point[1 + 2 * index] + shift, point[2 + 2 * index])
            for index in range(self.populations)
        ]
        second = parts[1][0] if parts[1:] else np.where(self.lives.failed, -np.inf, 0)
        joint = np.array([log_expit(point[0]) + parts[0][0], log_expit(-point[0]) + second])
        total = np.logaddexp(*joint)
        member = np.exp(joint - total)
        gradient, along = [count @ (member[0] - expit(point[0]))], np.zeros(len(count))
        for share, (_, *slopes) in zip(member, parts, strict=False):
            weighted = np.where(share > 0, count * share * np.array(slopes), 0)
            gradient += list(weighted.sum(axis=1))
            along += weighted[0]
        loglik = float(count @ (total - self.jacobian))
        return loglik, np.r_[gradient, along @ self.terms], member[0]

    def starts(self) -> Iterator[Floats]:
        lives, rest = self.lives, np.zeros(self.terms.shape[1])
        failed = lives.failures / lives.units
        if self.populations == 1:
            for share in (failed * 0.99, failed**0.5 * 0.95, 0.9):
                yield np.r_[logit(share), 0.5, 0, rest]
        else:
            times = self.ends[1, lives.failed]
            for cut in (0.1, 0.25, 0.5, 0.75, 0.9):
                early, late = np.quantile(times, [cut / 2, (1 + cut) / 2])
                for width in (-1.2, 0):
                    yield np.r_[logit(cut * failed), early, width, late + 1 - failed, -0.7, rest]
        yield from (np.r_[start, rest] for start in self._from_surpyval())

    def _from_surpyval(self) -> Iterator[Floats]:
        import surpyval
        from surpyval.univariate.parametric.mixture_model import MixtureModel

        lower, upper = np.exp(self.ends)
        data = Lives(**vars(self.lives) | {"lower": lower, "upper": upper}).for_surpyval()
        family = getattr(surpyval, SURPYVAL_NAMES[self.dist])
        try:
            if self.populations == 1:
                model = family.fit(**data, lfp=True)
                share, found = model.lfp_p, np.array([model.params])
            else:
                model = MixtureModel.fit(**data, dist=family, m=2)
                share, found = model.w[0], np.array(model.params)
        except (ValueError, ArithmeticError, RuntimeError):
            return
        if self.dist == "weibull":
            found = np.log(found) * [1, -1]
        else:
            found[:, 1] = np.log(found[:, 1])
        yield np.r_[logit(share), found.ravel()]

    def peak_from(self, start: Floats) -> tuple[float, Floats, Floats] | None:
        """A proved peak's log-likelihood, place and covariance."""

        def cost(point: Floats) -> tuple[float, Floats]:
            value, gradient, _ = self.evaluate(point)
            if not np.isfinite(value + gradient.sum()):
                return 1e100, np.zeros_like(point)
            return -value / self.lives.failures, -gradient / self.lives.failures

        point = minimize(cost, start, jac=True, method="BFGS", options={"maxiter": 200}).x
        for _ in range(8):
            value, gradient, first = self.evaluate(point)
            nudges = np.eye(len(point)) * 1e-5
            bends = np.array(
                [self.evaluate(point - h)[1] - self.evaluate(point + h)[1] for h in nudges]
            )
            information = (bends + bends.T) / 4e-5
            if not np.isfinite(value + information.sum()):
                return None
            if np.linalg.eigvalsh(information)[0] < _LARGEST_ERROR**-2:
                return None
            covariance = np.linalg.inv(information).astype(float)
            if gradient @ covariance @ gradient < 1e-12:
                return (value, point, covariance) if self._is_real(point, first) else None
            point = point + covariance @ gradient
        return None

    def _is_real(self, point: Floats, first: Floats) -> bool:
        if self.populations == 1:
            return True
        failures = (self.lives.count * first)[self.lives.failed].sum()
        return bool(
            min(failures, self.lives.failures - failures) >= _FEWEST_FAILURES
            and abs(point[2] - point[4]) < np.log(_WIDEST_SIGMA_RATIO)
        )


def maximise_mixture(lives: Lives, dist: str, populations: int, single: Maximum) -> Maximum:
    """Parameters: logit(first share), each intercept and ln sigma, then the coefficients."""
    mixture = _Mixture(lives, dist, populations, single.parameters)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a start may go astray; only proved peaks are kept
        peaks = [peak for peak in map(mixture.peak_from, mixture.starts()) if peak]
    peaks = [peak for peak in peaks if peak[0] > single.loglik + 1e-6]
    if not peaks:
        what = "a share that never fails" if populations == 1 else "two populations"
        raise NoFit(f"The fit did not converge: the data do not show {what}. Fit a single one.")
    loglik, point, covariance = max(peaks, key=lambda peak: peak[0])
    own = 1 + 2 * populations
    linear, offset = np.eye(len(point)), np.zeros(len(point))
    linear[own:, own:] = mixture.whitening[1:] * mixture.spread
    offset[own:] = single.parameters[1:-1]
    for index in range(1, own, 2):
        linear[index, index] = mixture.spread
        linear[index, own:] = mixture.whitening[0] * mixture.spread
        offset[index : index + 2] = mixture.centre, np.log(mixture.spread)
    if populations == 2 and point[1] > point[3]:  # the earlier population comes first
        order = [0, 3, 4, 1, 2, *range(own, len(point))]
        linear, offset = linear[order], offset[order]
        linear[0] *= -1
    return Maximum(loglik, linear @ point + offset, linear @ covariance @ linear.T)

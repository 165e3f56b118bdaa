"""What is remembered of one background, in a fixed amount of memory."""

import numpy as np

from ramand.base.arrays import Floats
from ramand.unmix.learning.blanks import Blanks
from ramand.unmix.learning.overconfidence import Overconfidence
from ramand.unmix.learning.space import Belief, Space
from ramand.unmix.variation import MOST_MODES, noise_edge

# Frames learned from, after which an earlier one counts 1/e as much.
_HORIZON = 1000
# Shapes in use beyond those that stand above the noise: a new tissue's has only a few frames yet.
_UNPROVEN = 3
# Shapes kept beyond those in use, in which a weak one can build up.
_SPARE = 6
# A background that is fainter than this, in its noise, is not under the probe.
_FAINTEST_SIGMAS = 10.0
_ROUNDING = 1e-13


class Memory:
    """The principal shapes of the frames so far, and how much each mimics each analyte.

    Every frame teaches the shapes, which hold nothing of the analytes. Only an analyte's blanks
    teach the mimicry, a Bayesian regression of its seeming amount on the shapes' scores.
    """

    def __init__(
        self, space: Space, mean: Floats, modes: Floats, spectra: int, count: int | None
    ) -> None:
        """`mean` and `modes` are of so many `spectra` of the reference. `count` fixes how many
        modes there are."""
        self.space, self._mean, self._spectra = space, mean, min(spectra, _HORIZON)
        self._gauge = mean / (mean @ mean)
        self._fewest = len(modes) if count is None else count
        self._most = MOST_MODES + _UNPROVEN if count is None else count
        self._known_shapes, self._known_amounts = space.split(modes * space.scale)
        self._shapes, self._strength = np.empty((0, len(mean))), np.empty(0)
        # Power is brightness squared and summed: of the scan's frames, and of the reference's.
        self._frames = self._power = self._known_power = 0.0
        self._gram = np.empty((space.analytes, 0, 0))
        self._moment = np.empty((space.analytes, 0))
        self._blank_weight = np.zeros(space.analytes)
        """What the blanks would add to the Gram matrix along a shape whose scores are all 1."""
        self._belief, self._spread = Belief(self._moment, self._gram), np.empty(0)
        self._blanks = Blanks(space.analytes)
        self._overconfidence = Overconfidence(space.analytes)
        self.modes = modes
        """(p, pixels) as `learn_variation` gives them."""
        self.background_variance = np.zeros((space.analytes, len(modes), len(modes)))
        """The covariance of how much of each analyte the modes should hold."""

    def learn(self, spectra: Floats) -> None:
        """From (n, pixels) spectra of this background, whose noise is 1 once they are scaled."""
        space, brightness = self.space, spectra @ self._gauge
        is_there = brightness * np.linalg.norm(self._mean * space.scale) > _FAINTEST_SIGMAS
        if not is_there.any():
            return
        shapes, amounts = space.split(spectra[is_there] * space.scale)
        if len(self._spread):
            self._sit_test(shapes, amounts)
        scores = self._absorb(shapes, brightness[is_there] ** 2)
        clear = int(np.sum(self._strength > noise_edge(self._frames + self._spectra, space.pixels)))
        count = min(max(clear + _UNPROVEN, self._fewest), self._most)
        used, seen, strength = self._shapes[:count], scores[:, :count], self._strength[:count]
        self._spread = spread = strength / np.sqrt(self._power + self._known_power)
        if not len(used):
            return

        scatter = space.scatter(shapes, used)
        chance = space.expect(np.vstack([used, self._known_shapes]), strength)
        prior = self._given_reference(chance, scatter)
        likeness = np.einsum("kpp->kp", chance.covariance)[:, : len(used)] @ spread**2
        further = self._overconfidence.variance(likeness)[:, None, None] * np.diag(spread**-2)
        slopes, covariance = self._given_blanks(prior)
        noise = scatter[:, None, None] * np.eye(len(seen))
        together = seen @ (covariance + further) @ seen.T + noise
        excess = amounts - slopes @ seen.T
        lacks_a_band = space.main_bands.lack_one(excess, space.changes(shapes, amounts - excess))
        blank = self._blanks.find(excess, together, lacks_a_band)
        weighted = (blank / scatter[:, None])[:, None] * scores.T
        self._gram += weighted @ scores
        self._moment += np.einsum("kpn,kn->kp", weighted, amounts)
        self._blank_weight += blank.sum(axis=1) / scatter

        self._belief = slopes, covariance = self._given_blanks(prior)
        modes = spread[:, None] * space.join(used, slopes)
        modes /= np.where(space.scale > 0, space.scale, np.inf)
        self.modes = modes - np.outer(modes @ self._gauge, self._mean)
        self.background_variance = (covariance + further) * np.outer(spread, spread)

    def _sit_test(self, shapes: Floats, amounts: Floats) -> None:
        """Predict frames before learning from them."""
        used, (slopes, covariance) = self._shapes[: len(self._spread)], self._belief
        seen = shapes @ used.T
        variance = np.sum(seen @ covariance * seen, axis=2)
        variance += self.space.scatter(shapes, used)[:, None]
        distance = np.sum((seen / self._spread) ** 2, axis=1)
        self._overconfidence.observe(amounts - slopes @ seen.T, variance, distance)

    def _absorb(self, shapes: Floats, power: Floats) -> Floats:
        """Update the principal shapes. Returns the frames' scores on them."""
        kept = np.exp(-len(shapes) / _HORIZON)
        self._frames = kept * self._frames + len(shapes)
        self._power = kept * self._power + power.sum()
        # What fades of the reference's own spectra is made good, so they are never forgotten.
        renewed = max(self._spectra * self._power / self._frames - kept * self._known_power, 0.0)
        self._known_power = kept * self._known_power + renewed
        old = np.sqrt(kept) * self._strength[:, None] * self._shapes
        stack = np.vstack([old, np.sqrt(renewed) * self._known_shapes, shapes])

        values, vectors = np.linalg.eigh(stack @ stack.T)
        rank = min(int(np.sum(values > _ROUNDING * abs(values[-1]))), self._most + _SPARE)
        strength, vectors = np.sqrt(values[::-1][:rank]), vectors[:, ::-1][:, :rank]
        scores: Floats = vectors * strength
        turn = scores[: len(old)] / self._strength[:, None]
        self._gram = turn.T @ self._gram @ turn
        self._moment = np.sqrt(kept) * self._moment @ turn
        self._blank_weight *= kept
        self._shapes, self._strength = (vectors / strength).T @ stack, strength
        return scores[-len(shapes) :]

    def _given_reference(self, chance: Belief, scatter: Floats) -> Belief:
        """From a belief about the shapes in use and then the reference's, whose amounts are known.

        These are taken whole: cut down to the shapes in use, they would blame the rest on them.
        """
        (slopes, covariance), count = chance, len(self._spread)
        noise = (scatter / self._known_power)[:, None, None] * np.eye(len(self._known_shapes))
        across = covariance[:, count:, :count]
        gain = np.linalg.solve(covariance[:, count:, count:] + noise, across)
        change = np.einsum("kmp,km->kp", gain, self._known_amounts - slopes[:, count:])
        return Belief(slopes[:, :count] + change, covariance[:, :count, :count] - gain.mT @ across)

    def _given_blanks(self, prior: Belief) -> Belief:
        """Noise gives blanks a score along any shape, and mimics nothing. So it draws the slopes
        towards zero, which suits frames like those blanks, and it would vouch for a shape that no
        blank has held. The error therefore goes only by the scores that stand above the noise.
        """
        count = len(self._spread)
        gram, moment = self._gram[:, :count, :count], self._moment[:, :count]
        values, vectors = np.linalg.eigh(gram)
        loudest = noise_edge(self._frames, self.space.pixels) ** 2 / self._frames
        held = vectors * (values > loudest * self._blank_weight[:, None])[:, None] @ vectors.mT
        sure = _updated(prior, held @ gram, np.einsum("kpq,kq->kp", held, moment))
        slopes = _updated(prior, gram, moment).slopes
        bias = slopes - sure.slopes
        return Belief(slopes, sure.covariance + bias[:, :, None] * bias[:, None])


def _updated(prior: Belief, gram: Floats, moment: Floats) -> Belief:
    shrinking = np.eye(gram.shape[1]) + prior.covariance @ gram
    covariance = np.linalg.solve(shrinking, prior.covariance).astype(np.float64)
    surprise = moment - np.einsum("kpq,kq->kp", gram, prior.slopes)
    return Belief(prior.slopes + np.einsum("kpq,kq->kp", covariance, surprise), covariance)

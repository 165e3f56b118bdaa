"""A config, and samples whose truth is known, drawn from a seed. It imports nothing of ramand."""

from dataclasses import dataclass, field

import numpy as np

FALSE_ALARM_RATE = 1e-3
METHODS = "cls", "nnls", "glrt", "sparse", "hlp", "hla"
BIAS, READ_NOISE, FULL_WELL = 500.0, 8.0, 60_000.0


@dataclass
class Substance:
    """Voigt-like bands, so that it can be drawn on a shifted axis."""

    centres: np.ndarray
    widths: np.ndarray
    heights: np.ndarray

    @classmethod
    def drawn(cls, rng, height, bands=(3, 9), widths=(6, 16)):
        count = rng.integers(*bands)
        heights = height * rng.uniform(0.25, 1, count)
        return cls(rng.uniform(450, 1750, count), rng.uniform(*widths, count), heights)

    def plus(self, share, other):
        parts = zip(vars(self).values(), vars(other).values(), (1, 1, share), strict=True)
        return Substance(*(np.r_[mine, scale * theirs] for mine, theirs, scale in parts))

    def on(self, axis):
        away = ((axis[..., None] - self.centres) / self.widths) ** 2
        return (0.5 / (1 + away) + 0.5 * 0.5**away) @ self.heights


@dataclass
class Samples:
    amounts: np.ndarray
    """(n, analytes)"""
    brightness: np.ndarray
    tissue: np.ndarray
    """(n, shapes) of the background's mean and of each of its modes."""
    glow: np.ndarray
    """(n, 3) the weights of the fluorescence's shapes."""


@dataclass
class World:
    seed: int
    axis: np.ndarray = None
    traits: dict = field(default_factory=dict)

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)

        def maybe(chance):
            return bool(rng.random() < chance)

        self.method = method = str(rng.choice(METHODS))
        self.learns = method in ("hlp", "hla") and maybe(0.5)
        has_tissue = self.learns or method == "hla" or maybe(0.4)
        self.baseline = [None, 1, 3, "flexible", "flexible"][rng.integers(5)]
        self.has_solvent = not has_tissue and maybe(0.35)
        self.closure, self.has_standards = not has_tissue and maybe(0.3), maybe(0.25)
        self.gain = rng.uniform(0.8, 3)
        self.knows_detector, self.corrects_drift = maybe(0.5), maybe(0.08)
        self.repeats = int(rng.choice([1, 12, 40]))
        self.difference = 10 ** rng.uniform(-1.7, 0) if maybe(0.5) else None
        height = 10 ** rng.uniform(2, 3.6)
        self.analytes = [Substance.drawn(rng, height) for _ in range(rng.integers(1, 5))]
        if self.difference and len(self.analytes) > 1:
            first, *others = self.analytes
            alike = 1 + rng.integers(len(others))
            self.analytes[1 : 1 + alike] = [first.plus(self.difference, o) for o in others[:alike]]
        self.names = [f"a{k}" for k in range(len(self.analytes))]
        self.solvent = Substance.drawn(rng, height, (2, 4), (10, 40))
        self.tissue = [Substance.drawn(rng, 1500, (6, 10), (12, 30))] * has_tissue
        self.tissue += [Substance.drawn(rng, 100, (2, 5), (12, 30)) for _ in range(3 * has_tissue)]
        self.varies = has_tissue and (method in ("hlp", "hla") or maybe(0.3))
        self.fluorescence = 0 if self.baseline is None else 10 ** rng.uniform(2, 3.5)
        # What the standards are there to correct.
        self.potency = rng.uniform(0.7, 1.4, len(self.names)) ** (self.has_standards > self.closure)
        self.bands = {f"b{k}": self._range(rng) for k in range(rng.choice(3, p=[0.5, 0.3, 0.2]))}
        self.ratios = {}
        for k, names in enumerate((self.names, list(self.bands))):
            if len(names) > 1 and maybe(0.7):
                self.ratios[f"r{k}"] = tuple(map(str, rng.choice(names, 2, replace=False)))
        self.alerts = {"a0": 0.3} | ({"r0": 1.25} if "r0" in self.ratios else {})
        self.axis = np.linspace(400, 1800, rng.integers(400, 900))
        self.traits = {
            "method": method,
            "baseline": self.baseline,
            "learning": self.learns,
            "standards": self.has_standards,
            "closure": self.closure,
            "solvent": self.has_solvent,
            "detector": "known" if self.knows_detector else "unknown",
            "alike": bool(self.difference and self.difference < 0.2 and len(self.names) > 1),
            "tissue": "varies" if self.varies else has_tissue,
            "repeats": self.repeats,
        }

    def _range(self, rng):
        substance = self.analytes[rng.integers(len(self.analytes))]
        centre = rng.choice(substance.centres) if rng.random() < 0.8 else rng.uniform(500, 1700)
        half = rng.uniform(20, 48)
        return float(centre - half), float(centre + half)

    def samples(self, count, most=1.0):
        rng, shape = self.rng, (count, len(self.names))
        amounts = most * rng.random(shape) * (rng.random(shape) < 0.6)
        if self.closure and not self.has_solvent:
            amounts[np.arange(count), rng.integers(shape[1], size=count)] += 0.2
            amounts /= amounts.sum(axis=1, keepdims=True)
        if self.learns:  # which needs blanks, and says so
            amounts *= np.repeat(rng.random(count) < 0.4, 8)[:count, None]
        return self.with_amounts(amounts, rng.uniform(0.6, 1.4, count) ** self.closure)

    def with_amounts(self, amounts, brightness=1.0):
        rng, count = self.rng, len(amounts)
        tissue = rng.normal(size=(count, len(self.tissue))) * self.varies
        tissue[:, :1] = rng.uniform(0.8, 1.2, (count, 1))[:, : len(self.tissue)]
        glow = self.fluorescence * rng.uniform(0.5, 1, (count, 3))
        return Samples(amounts, brightness * np.ones(count), tissue, glow)

    def light(self, samples, shift_cm1=0.0):
        """(n, pixels) counts a second, before any noise."""
        axis, along = self.axis - np.reshape(shift_cm1, (-1, 1)), (self.axis - 400) / 1400
        parts = zip((self.potency * samples.amounts).T, self.analytes, strict=True)
        raman = sum(amount[:, None] * each.on(axis) for amount, each in parts)
        raman += self.has_solvent * self.solvent.on(axis)
        for weight, each in zip(samples.tissue.T, self.tissue, strict=True):
            raman += weight[:, None] * each.on(axis)
        curved = {1: 0 * along, 3: along**2 * (1.5 - along)}.get(self.baseline, np.exp(-2 * along))
        shapes = np.array([np.ones_like(along), 1 - 0.6 * along, curved])
        return (samples.brightness[:, None] * raman + samples.glow @ shapes / 2).clip(0)

    def counts(self, light, exposure_s=1.0):
        electrons = self.rng.poisson(self.gain * exposure_s * light)
        return BIAS + (electrons + self.rng.normal(0, READ_NOISE, light.shape)) / self.gain

    def references(self):
        """By name: its role, its light a second in each repeat, and its exposure."""
        found, exposure_s = {}, 40 / self.repeats
        under = self.has_solvent * self.solvent.on(self.axis)
        for name, each in zip(self.names, self.analytes, strict=True):
            found[name] = "analyte", np.tile(each.on(self.axis) + under, (self.repeats, 1))
        if self.has_solvent:
            found["solvent"] = "solvent", np.tile(under, (self.repeats, 1))
        found = {name: (*each, exposure_s) for name, each in found.items()}
        if self.tissue:
            blanks = self.with_amounts(np.zeros((60, len(self.names))))
            blanks.glow[:] = 0
            found["tissue"] = "background", self.light(blanks), 1.0
        return found

    def standards(self):
        """Ten mixtures that span the samples."""
        known = self.samples(10).amounts if self.closure > self.has_solvent else None
        if known is None:
            known = np.transpose([self.rng.permutation(10) / 9 for _ in self.names])
        elif len(self.names) > 1:
            known[: len(self.names)] = np.eye(len(self.names))
        return self.with_amounts(known)

    def truth(self, samples, light):
        """By name, of the outputs whose truth can be told. A band's is in the light that came."""
        known = dict(zip(self.names, samples.amounts.T, strict=True))
        if self.has_solvent and not (self.has_standards > self.closure):
            known["solvent"] = 1 - samples.amounts.sum(axis=1)
        for name, (low, high) in self.bands.items():
            inside = (self.axis >= low) & (self.axis <= high)
            shift, part, ends = self.axis[inside], light[:, inside], round(0.1 * inside.sum())
            first, last = (slice(max(ends, 1)), slice(-max(ends, 1), None))
            rise = (shift - shift[first].mean()) / (shift[last].mean() - shift[first].mean())
            line = np.outer(part[:, first].mean(1), 1 - rise) + np.outer(
                part[:, last].mean(1), rise
            )
            known[name] = np.trapezoid(part - line, shift)
        with np.errstate(invalid="ignore", divide="ignore"):
            return known | {name: known[a] / known[b] for name, (a, b) in self.ratios.items()}

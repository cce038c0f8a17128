"""Ways to spoil EEG. Each takes the spoiled stretch, of shape (samples, 8), and changes it."""

import numpy as np
from scipy import signal

C3, CZ, C4, CP3 = 2, 3, 4, 5


def noise(part, rate_hz, size_uv, columns=1):
    sections = signal.butter(2, (20, 0.45 * rate_hz), "band", fs=rate_hz, output="sos")
    made = signal.sosfilt(sections, np.random.default_rng(3).normal(size=(len(part), columns)), 0)
    return made * size_uv / made.std()


def rail(part, rate_hz):
    part[:, C3] = 187_500


def drift_to_rail(part, rate_hz):
    part[:, C3] = np.minimum(part[:, C3] + np.linspace(0, 250_000, len(part)), 187_500)


def flat(part, rate_hz):
    part[:, CZ] = part[0, CZ] + noise(part, rate_hz, 0.14)[:, 0]


def all_flat(part, rate_hz):
    part[:] = part[0]


def all_zero(part, rate_hz):
    part[:] = 0


def faded(part, rate_hz):
    part[:] = part.mean(0) + (part - part.mean(0)) / 10


def bridged(part, rate_hz):
    part[:, CP3] = part[:, C3] + 30


def bridged_with_noise(part, rate_hz):
    part[:, CP3] = part[:, C3] + noise(part, rate_hz, 0.5)[:, 0]


def spike(part, rate_hz):
    part[0, C3] += 94_000


def muscle(part, rate_hz):
    part[:, [C3]] += noise(part, rate_hz, 100)


def muscle_everywhere(part, rate_hz):
    part += noise(part, rate_hz, 60, 8)


def slight_muscle(part, rate_hz):
    part += noise(part, rate_hz, 15, 8)


def mains(part, rate_hz):
    part[:, C3] += 800 * np.sin(2 * np.pi * 50 * np.arange(len(part)) / rate_hz)


def not_a_number(part, rate_hz):
    part[:, C3] = np.nan


MESSAGES = {
    rail: "C3 is railed",
    drift_to_rail: "C3 is railed",
    flat: "Cz is flat",
    all_flat: "is flat",
    all_zero: "is flat",
    faded: "weaker than at calibration",
    bridged: "C3 and CP3 are bridged",
    bridged_with_noise: "C3 and CP3 are bridged",
    spike: "a spike at C3",
    muscle: "muscle or movement at C3",
    muscle_everywhere: "muscle or movement",
    mains: "mains hum at C3",
    not_a_number: "C3 gives values that are not numbers",
}


def spoiled(samples, how, start_s, rate_hz, seconds=2.0):
    samples = samples.copy()
    how(samples[round(start_s * rate_hz) : round((start_s + seconds) * rate_hz)], rate_hz)
    return samples


def rescaled(samples, times_s, gain, over_s, columns=slice(None)):
    """A gain that is reached evenly between the times 0 and `over_s`. The offsets stay."""
    samples, first = samples.copy(), samples[0, columns]
    gains = np.interp(times_s, [-1e-6, over_s], [1, gain])[:, None]
    samples[:, columns] = first + gains * (samples[:, columns] - first)
    return samples


def swapped(samples, one, other):
    samples = samples.copy()
    samples[:, [one, other]] = samples[:, [other, one]]
    return samples

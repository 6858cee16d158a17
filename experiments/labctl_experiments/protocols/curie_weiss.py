"""The Curie-Weiss magnet's transition, sampled on the optics, beside the exact curve."""

import numpy as np
from scipy.special import gammaln, softmax

from labctl.plots import Plot, Series
from labctl.problems import Ising
from labctl.runs import Campaign, Protocol, Study, replay_blind

SPINS = 64
TEMPERATURES = 0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0


def curie_weiss(spins: int) -> Ising:
    """The magnet H = -(sum of spins)^2 / 2N, whose critical temperature is 1."""
    magnet = Ising.low_rank(np.ones((1, spins)), -1 / (2 * spins))
    magnet.name = "Curie-Weiss"
    return magnet


def exact_magnetisation(spins: int, temperature: float) -> float:
    """Its mean |m|, by the sum over the number of spins that are up."""
    up = np.arange(spins + 1)
    m = 2 * up / spins - 1
    weights = softmax(spins * m**2 / (2 * temperature) - gammaln(up + 1) - gammaln(spins - up + 1))
    return float(weights @ np.abs(m))


def _study(campaign: Campaign) -> Study:
    rows = []
    for trial, temperature in enumerate(TEMPERATURES):
        settings = {"temperature": temperature}
        run = campaign.run(curie_weiss(SPINS), "monte-carlo", settings, trial=trial)
        blind = replay_blind(run.path).summary["observables"]
        for found, unread in zip(run.summary["observables"], blind, strict=True):
            rows.append(
                {
                    "T / Tc": found["temperature"],
                    "mean |m|": found["magnetisation"],
                    "error": found["magnetisation_error"],
                    "exact": exact_magnetisation(SPINS, found["temperature"]),
                    "blind": unread["magnetisation"],
                    "bias": found["bias"],
                }
            )
    x, y, error = ([row[key] for row in rows] for key in ("T / Tc", "mean |m|", "error"))
    fine = np.linspace(0.4, 2.1, 86)
    series = [
        Series("Exact", fine, [exact_magnetisation(SPINS, each) for each in fine]),
        Series("Sampled by light", x, y, "points", error),
        Series("Blind", x, [row["blind"] for row in rows], "crosses"),
    ]
    return Study(
        f"The Curie-Weiss transition of {SPINS} spins",
        rows,
        ["The errors allow for autocorrelation. Blind is the same with every frame dark."],
        [Plot("Magnetisation", "T / Tc", "Mean |m|", series)],
    )


PROTOCOL = Protocol("Sample a magnet through its transition, beside the exact curve", study=_study)

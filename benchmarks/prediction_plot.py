"""Draw docs/images/prediction.png: a moving user's channel beside what `hold` and `auto` made of it."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from airlink.arrays import complex_normal
from mimoloop import channels, predictors
from mimoloop.pages.style import STC_COLOUR, ZFBF_COLOUR

_PICTURE = Path(__file__).parents[1] / "docs/images/prediction.png"
_DELAY, _SLOTS, _SCORED, _SHOWN = 4, 2000, np.s_[1000:], np.arange(1000, 1081)
_NOISE_AMPLITUDE = 0.1


def main() -> None:
    channel = channels.generate("scm", _SLOTS, scenario="urban-micro", speed_kmh=30)[:, 0, 0]
    estimates = channel + _NOISE_AMPLITUDE * complex_normal(np.random.default_rng(0), *channel.shape)
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    panels = figure.subplots(2, sharex=True, sharey=True)
    methods = {"hold": (predictors.Hold, STC_COLOUR), "auto": (predictors.Auto, ZFBF_COLOUR)}
    for axes, (name, (kind, colour)) in zip(panels, methods.items(), strict=True):
        predictor = kind(_DELAY)
        # Each prediction moves to the slot that it was made for.
        predicted = np.roll([predictor.step(estimate) for estimate in estimates], _DELAY, axis=0)
        nmse = np.sum(abs(predicted - channel)[_SCORED] ** 2) / np.sum(abs(channel[_SCORED]) ** 2)
        label = f"{name}: NMSE {10 * np.log10(nmse):.1f} dB".replace("-", "\N{MINUS SIGN}")
        print(label)
        axes.plot(_SHOWN, channel[_SHOWN, 0].real, color="#374151", label="True channel")
        axes.plot(_SHOWN, predicted[_SHOWN, 0].real, "o", color=colour, markersize=4, label=label)
        axes.set(ylabel="Real part")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 0.95), ncols=2, frameon=False)
    panels[1].set(xlabel="Slot")
    figure.savefig(_PICTURE, dpi=130)


if __name__ == "__main__":
    main()

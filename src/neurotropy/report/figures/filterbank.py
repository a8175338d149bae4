"""The figure of a filter bank."""

import numpy as np
from matplotlib.figure import Figure

from neurotropy.measures.filter_bank.bank import FilterBank
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.style import COLOURS, GREY, INK


def filterbank_plot(bank: FilterBank) -> Plot:
    """Plot each filter's gain and their sum, which should be flat from the first centre to the last."""
    low, high = bank.cutoffs.T
    frequencies = np.linspace(max(0.0, 2 * low[0] - high[0]), 1.5 * high[-1] - 0.5 * low[-1], 2000)
    gains = bank.gains(frequencies)

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        for index, gain in enumerate(gains):
            passing = gain > 1e-4
            ax.plot(
                frequencies[passing], gain[passing], color=COLOURS[index % 2], label=None if index else "each filter"
            )
        ax.plot(frequencies, gains.sum(axis=0), color=INK, label=f"sum (plateau value {bank.plateau:.4f})")
        ax.axhline(np.exp(-1), color=GREY, linestyle=":", linewidth=0.9, label="gain at the cutoffs, 1/e")
        ax.set(xlabel="Frequency (Hz)", ylabel="Gain", xlim=frequencies[[0, -1]], ylim=(0, None))
        shown = bank.centers[:: -(-len(bank.centers) // 16)]
        centres = ax.secondary_xaxis("top")
        centres.set_xticks(shown, [f"{centre:.3g}" for centre in shown])
        centres.set_xlabel("Centre (Hz)")
        figure.legend(loc="outside lower center", ncols=3)

    return Plot("filter-bank", "The gain of each filter in the bank, and the sum of the gains.", draw)

"""The figure of `hybrid-orthosis`."""

from collections.abc import Sequence

from bcirun import Outcome, Plot, figure

from .scenes import POSITIONS
from .scores import acts, spans_s

_ROWS = {"switch": -1.7, "light": -0.9}


def course_plot(outcomes: Sequence[Outcome]) -> Plot:
    drawn, grid = figure(len(outcomes), 1, 0.5 + 2.1 * len(outcomes), squeeze=False)
    for axes, outcome in zip(grid[:, 0], outcomes, strict=True):
        signal = outcome.signal
        for span in spans_s(signal, "period", "no-control"):
            axes.axvspan(*span, color="0.5", alpha=0.15, linewidth=0)
        for start_s, stop_s in spans_s(signal, "stimulus", "on"):
            axes.plot([start_s, stop_s], [3.7, 3.7], color="#e0a100", lw=6, solid_capstyle="butt")
        moves = signal.marked("orthosis")
        positions = [POSITIONS.index(move.label) for move in moves]
        times_s = signal.time_s[[*(move.sample for move in moves), -1]]
        axes.step(times_s, [*positions, positions[-1]], where="post")
        for act in acts(outcome):
            marker, color = ("o", "#1a7f4b") if act.right else ("X", "#c8343a")
            axes.plot(act.time_s, _ROWS[act.part], marker, color=color, markersize=5)
        axes.set_yticks([*_ROWS.values(), 0, 1, 2, 3, 3.7])
        axes.set_yticklabels(["Switch", "Commands", *POSITIONS, "Lights on"])
        axes.set(xlim=(0, times_s[-1]), ylim=(-2.2, 4.1))
        axes.set_title(outcome.path.stem, loc="left", fontsize="small")
    axes.set_xlabel("Time (s)")
    caption = "Grey marks the periods of no control. Dots are wanted decisions, crosses false ones."
    return Plot("The orthosis, the lights and both decoders", drawn, caption)

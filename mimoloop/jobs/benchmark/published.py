"""The figures that CSI-4CAST publishes for TDD. They were measured on its data files, and not on ours."""

from mimoloop.data.results.benchmark import MEAN_PROFILE, SHARED_AR, Published, PublishedScore

_SOURCE = "github.com/AI4OPT/CSI-4CAST, commit 3a8b07d"
_COLUMNS = ("A", "C", "D", MEAN_PROFILE, "B", "E")
# Its table nmse_cm, where they are called MODEL, LLM4CP, NP and PAD.
_NMSE = {
    "CSI-4CAST, trained": (0.156, 0.207, 0.022, 0.128, 0.377, 0.036),
    "LLM4CP, trained": (0.167, 0.245, 0.031, 0.148, 0.349, 0.043),
    "hold": (2.167, 1.949, 1.372, 1.829, 1.902, 1.352),
    SHARED_AR: (0.321, 0.338, 0.065, 0.241, 0.449, 0.066),
}


def published_figures() -> Published:
    """Give each published NMSE, and its ratio to the published NMSE of the shared AR(8)."""
    scores = [
        PublishedScore(predictor=label, profile=profile, nmse=nmse, ratio=nmse / base)
        for label, row in _NMSE.items()
        for profile, nmse, base in zip(_COLUMNS, row, _NMSE[SHARED_AR], strict=True)
    ]
    return Published(source=_SOURCE, results=scores)

"""A summary as text cells, for the terminal and the report alike."""

import math

from mimoloop.results.summary import Summary

USER_COLUMNS = ("UE", "Channel", "Predictor", "Rate", "Active", "STC", "Outage", "NMSE", "Reported")
TEXT_COLUMNS = ("Channel", "Predictor")
USER_LEGEND = (
    "Rate is in bit per channel use. STC (space-time coded) and Outage are shares of the active slots. "
    "NMSE is the prediction error in dB, true and as the UE reported it."
)


def user_rows(summary: Summary) -> list[list[str]]:
    return [
        [
            str(user.id),
            user.channel,
            user.predictor,
            cell(user.rate, "#.3g"),
            cell(user.activity, ".0%"),
            cell(user.stc_share, ".0%"),
            cell(user.outage_share, ".0%"),
            *(
                "exact" if nmse == -math.inf else cell(nmse, ".1f")
                for nmse in (user.nmse_db, user.reported_nmse_db)
            ),
        ]
        for user in summary.users
    ]


def headlines(summary: Summary) -> dict[str, str]:
    return {
        "Sum rate": cell(summary.sum_rate, "#.4g"),
        "Sum log rate": cell(summary.sum_log_rate, ".2f"),
        "Scored slots": f"{summary.slots:,}",
        "Slots a second": f"{summary.slots_per_second:,.0f}",
    }


def cell(value: float, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-"

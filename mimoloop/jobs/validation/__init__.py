"""Scoring predictors on a recording, and judging whether the scores can be trusted."""

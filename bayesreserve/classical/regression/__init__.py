"""Least squares and its kin, for the estimators that are regressions."""

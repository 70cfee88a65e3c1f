"""Predicting every slot from pilots that come only in every n-th."""

"""The figures of Shirani-Mehr, Caire and Neely (arXiv:0904.1409), from real runs."""

"""The reference model: a second implementation of the paper, which shares no code with mimoloop.

The paper is Shirani-Mehr, Caire and Neely, arXiv:0904.1409, and equation numbers are its own. There are M
antennas and K users. The noise has unit variance, so the transmit power equals the SNR. Rates are in bit per
channel use.

As in the paper, a slot's channel matrix is (antennas, users), and user k receives `channel[:, k].conj() @ x`.
mimoloop orders these two axes the other way round.

Each table depends on the order of the random draws, so keep that order. See ../README.md.
"""

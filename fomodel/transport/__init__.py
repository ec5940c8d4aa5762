"""Commuting as a Hitchcock transport problem, solved by the network simplex method.

Entry point          `matching` nets each site, and asks one of the methods for a `plan`
Shared               `tree` holds the basis, and makes a pivot
The paper's method   `sheffi`, which finds improving links by a `scan`; and `lp`, the general solver
                     that it is compared with
The faster method    `default` calls `multiscale`, which pivots on a `shortlist` by `long_step`s.
                     `dense` adapts it to a table of costs, and `screening` starts it from a guess.
"""

"""What the default method of `solve` adds to the paper.

The linear step   `transport_step` solves it as one transport problem. On a table of costs,
                  `matrix_step` checks that answer, and turns to `columns` when it fails.
The start         `starting` chooses it. `refinement` carries firms from a coarse grid to a finer
                  one, where `two_grid` lets them settle before the first large linear step.
"""

"""What `solve` adds to the paper, for a table of costs and for a large grid.

`matrix_step` is the linear step on a table. `refinement` carries firms from a coarse grid to a
finer one, where `two_grid` lets them settle before the first large linear step.
"""

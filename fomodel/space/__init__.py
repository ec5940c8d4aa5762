"""Cities, and all that depends only on where their sites are.

Sites           `city`, and the `kinds` of space, a `matrix` among them, that tell it about T
Patterns        `patterns` of firms, and `coarse` grids to carry them to and from
Products        `fourier` on a grid; `passes` and `exponential` over a table
Near and far    `tiles` searches all pairs of points, and `ordering` finds neighbours in a table
"""

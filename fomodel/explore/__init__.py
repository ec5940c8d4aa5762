"""Past the paper: which cities form? Used in book/line.ipynb and book/atlas.ipynb.

`search`    `ranking` solves from many `starts`, and ranks the equilibria
`measure`   `measures` describes an equilibrium, with `districts` to count its centres
`sweep`     `sweeps` is its entry point, and `rounds` its work. That picks `candidates` among other
            points' answers, runs on `workers`, and is saved in a `folder`.
"""

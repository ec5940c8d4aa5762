"""Tables by pair of zones: travel `costs`, and observed `flows`.

`layouts` tells a bare array from a `square` table and from one with `rows` of pairs. Each of those
answers a `request`, which says what the cells may hold.
"""

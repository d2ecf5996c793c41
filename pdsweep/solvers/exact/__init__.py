"""`exact`: the stationary law of a linear structure, with no assumption that impulses are rare.

By Campbell's theorem its cumulant generating function is

    K(s) = std^2 s^2 / 2 + rate * integral of [E exp(s alpha h(t)) - 1] dt

`nodes.py` picks the nodes, `campbell.py` splits the law into parts, `inversion.py` tabulates each,
and `crossings.py` and `peaks.py` read `peak` from the result. `solver.py` calls them in turn.
"""

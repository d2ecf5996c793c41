"""`pds`: the paper's semi-analytical method, with its histogram replaced by the integral.

    P(X > r) = (1 - rate tau_e) core(r) + rate * integral over (0, tau_e) of P(eta h(t) > r) dt

eta is the impulse plus the background velocity that it adds to.
"""

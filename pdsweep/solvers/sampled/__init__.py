"""Rare-event sampling: subset simulation of short windows, by the number of impulses in them."""

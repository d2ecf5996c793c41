"""The responses that a study can report, and the sides on which they are counted."""

SIDES = ("upper", "lower", "both")
QUANTITY_UNITS = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s²",
    "absolute-acceleration": "m/s²",
    "travel": "m",  # the displacement from the position at rest
    "force": "N",  # in one mount
}
PROBABILITIES, RISKS = (1e-13, 0.5), (1e-6, 0.999)  # the least and the most that may be asked for

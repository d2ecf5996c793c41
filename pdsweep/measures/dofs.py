"""A measure's `dof` may be a pattern, such as mount*.z, or several with bars between them."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any


def is_pattern(dof: Any) -> bool:
    return isinstance(dof, str) and bool(set("*?|") & set(dof))


def matching(dof: Any, labels: Sequence[Any] | None) -> list[int]:
    """The positions of the dofs that it names. A single mass has no labels, and the position 0."""
    texts = [str(label) for label in labels or [None]]
    if str(dof) in texts:
        return [texts.index(str(dof))]
    patterns = dof.split("|") if is_pattern(dof) and labels else []
    return [
        n
        for n, text in enumerate(texts)
        if any(text == one or fnmatchcase(text, one) for one in patterns)
    ]


def point_of(label: Any) -> str:
    """The point of a rigid body that a dof such as lid.x belongs to."""
    return str(label).partition(".")[0]


def by_point(dof: Any, labels: Sequence[str]) -> dict[str, list[str]]:
    """The labels that a pattern names, under each one's point."""
    points: dict[str, list[str]] = {}
    for position in matching(dof, labels):
        points.setdefault(point_of(labels[position]), []).append(labels[position])
    return points


def with_every_axis(dof: str) -> str:
    """The pattern in which a point's name, such as lid, stands for its three axes."""
    return "|".join(one if "." in one or one[-1] == "*" else f"{one}.*" for one in dof.split("|"))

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

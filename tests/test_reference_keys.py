"""The manual's page of study keys gives each key one sentence of its own."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

import pdsweep as ps
from pdsweep.model.records import record_background

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/reference/keys.md").read_text("utf-8")
TABLES = {
    part.splitlines()[0].replace("`", ""): re.findall(
        r"^\| `(.+?)` \| (.*?) \| .*? \| (.*?) \|", part, re.MULTILINE
    )
    for part in PAGE.split("\n## ")[1:]
}


@pytest.mark.parametrize("title", TABLES)
def test_each_key_has_one_sentence_of_its_own(title):
    rows = TABLES[title]
    assert rows
    for key, words, _ in rows:
        assert re.fullmatch(r"\w+", key)
        assert re.fullmatch(r"[A-Z].*\.", words), key
        assert not re.search(r"[.?!] ", words), f"{key} has several sentences"
        assert not re.match(r"(As|In|Of|Or) ", words), f"{key} has a fragment"
    assert len({words for _, words, _ in rows}) == len(rows)


def test_defaults_are_as_a_study_file_writes_them():
    lines = [f"{key} = {text.strip('`')}" for key, _, text in TABLES["[output]"] if text]
    assert ps.Output(**tomllib.loads("\n".join(lines))) == ps.Output()
    assert "pdf = true" in lines


def test_a_record_has_a_row_for_each_key():
    """Its keys are no fields, so they are taken from the refusal of another."""
    with pytest.raises(ps.InputError) as refusal:
        record_background(file="a.csv", zzz=1)
    accepted = re.findall(r"\w+", str(refusal.value).rpartition(": ")[2])
    assert {key for key, _, _ in TABLES['[background], kind = "record"']} == set(accepted)


def test_the_script_refuses_a_key_without_an_entry_of_its_own():
    class Lane(ps.Road):
        """A road with two more keys.

        Args:
            width, camber: Of the lane.
        """

        width: float = 3.0
        camber: float = 0.0

    with pytest.raises(ValueError, match="`width` has no entry; `camber` has no entry"):
        runpy.run_path(ROOT / "scripts/reference.py")["meanings"](Lane)

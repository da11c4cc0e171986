"""What a result records of a user's code."""

import pickle
from functools import partial

import numpy as np

from bam_py.session.user_code import UserCode


def scaled(x, by=2.0):
    return by * x


def making(share, table):
    def rule(x):
        return share * scaled(x) + table[0]

    return rule


def record(code):
    return UserCode("harvest rule", "rule", code).record


def test_the_record_has_the_source_of_what_is_called_and_the_numbers_from_outside():
    found = record(making(0.75, np.array([1.0, 2.0])))
    assert "def rule(x):" in found["source"] and "def scaled(x, by=2.0):" in found["source"]
    assert found["values"] == {"by": "2.0", "share": "0.75", "table": "[1.0, 2.0]"}


def test_the_digest_follows_whatever_changes_the_answer():
    typed = [eval(f"lambda x: {number} * x") for number in (1, 2)]
    codes = [making(0.75, [1]), making(0.5, [1]), making(0.5, [2]), scaled, partial(scaled, by=3.0), *typed]
    assert len({record(code)["digest"] for code in codes}) == len(codes)
    assert record(making(0.75, [1])) == record(codes[0])


def test_it_travels_by_value():
    code = UserCode("harvest rule", "rule", scaled)
    sent = pickle.loads(pickle.dumps(code))
    assert sent.code is not scaled and sent.code(2) == 4 and sent.record == code.record

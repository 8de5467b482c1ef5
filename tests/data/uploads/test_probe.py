"""A reader that crashes, hangs or swells takes only its own process with it."""

import os
import re
import sys

import pytest

from rainshadow.data import InputError
from rainshadow.data.io import limits
from rainshadow.data.uploads.probe import probe


def test_a_crash_is_a_refusal_and_the_next_call_works(tmp_path):
    with pytest.raises(InputError, match="crashed the reader"):
        probe(os.abort, (), scratch=tmp_path, seconds=600)
    assert probe(os.getpid, (), scratch=tmp_path, seconds=600) != os.getpid()


def test_a_hang_in_native_code_is_stopped(tmp_path):
    with pytest.raises(InputError, match="stopped after 1 s"):
        probe(re.match, ("(a+)+b", "a" * 80), scratch=tmp_path, seconds=1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_memory_is_capped(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PROBE_BYTES", limits.GB)
    with pytest.raises(InputError, match="more than 1 GB of memory"):
        probe(bytearray, (2 * limits.GB,), scratch=tmp_path, seconds=600)

import json

import pytest

from tests.files.conftest import call

__all__ = ["call", "fit"]


@pytest.fixture
def fit(call):
    def fit(*arguments, code=0):
        actual, out, err = call(*arguments, "--format=json", "--jobs=1")
        assert actual == code, out + err
        return [json.loads(line) for line in out.splitlines()]

    return fit

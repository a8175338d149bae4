import pytest

from neurotropy.version import code_version


def test_a_layer_that_does_not_exist_cannot_drop_out_of_a_version():
    assert code_version("measures") != code_version("measures", "features")
    with pytest.raises(ValueError, match="'moved'"):
        code_version("measures", "moved")

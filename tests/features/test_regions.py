import numpy as np
import pandas as pd
import pytest

from neurotropy.errors import InputError
from neurotropy.features.regions import LOBES, pool_channels, region_members


@pytest.fixture
def table():
    channels, values = ["O1", "o2", "P7", "Fp1", "C3", "all"], [1, 3, 5, 7, np.nan, 9]
    table = pd.DataFrame({"subject": "s", "channel": channels, "measure": [*"aaaaa", "b"], "scale": pd.NA})
    return table.assign(value=values, flag=["", "", "", "", "flat", ""])


def test_a_region_is_the_mean_of_its_channels_by_either_name(table):
    pooled = pool_channels(table).fillna({"value": -1})
    assert pooled[["channel", "value", "flag"]].to_numpy().tolist() == [
        ["central", -1, "flat"],
        ["temporal", 5, ""],
        ["occipital", 2, ""],
        ["all", 9, ""],
    ]


def test_pooling_all_channels_skips_undefined_values(table):
    assert pool_channels(table, "all")["value"].tolist() == [4, 9]


def test_channels_that_lie_in_no_region_are_refused(table):
    with pytest.raises(InputError, match="None of the channels"):
        pool_channels(table, {"motor": ["C4"]})


def test_each_electrode_of_the_ten_twenty_system_lies_in_one_lobe():
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
    assert [len(members) for members in region_members(names.split(), LOBES).values()] == [7, 3, 4, 3, 2]

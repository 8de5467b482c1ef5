from dataclasses import replace

import pytest

from rainshadow.analysis import fit
from rainshadow.analysis.regions.areas import Area
from rainshadow.analysis.regions.lasting_doubt import lasting_doubt
from tests.gauged_rivers import with_rivers
from tests.synthetic import make_study, with_districts

STUDY = with_rivers(with_districts(make_study(gauges=24, steps=24)))
WEST = Area.of(STUDY.regions["Districts"].geometry["West"], STUDY).land
EASTERNMOST = list(STUDY.gauges.stations.nlargest(4, "lon").index)


@pytest.mark.parametrize("name", ["climatology", "best"])
def test_less_evidence_widens_a_regions_range_and_more_of_it_is_assumed(name):
    full = lasting_doubt(fit(STUDY, name).model, WEST)
    few = lasting_doubt(fit(STUDY, name, gauges=EASTERNMOST, rivers=[]).model, WEST)
    assert few.total > 1.3 * full.total
    assert few.assumed > 0.5 * few.total
    assert (full.assumed == full.total) == (name != "best")


def test_on_a_plain_full_of_gauges_the_allowance_is_small():
    flat = replace(STUDY, terrain=replace(STUDY.terrain, elevation=0 * STUDY.terrain.elevation + 2500))
    land = Area.of(STUDY.regions["Districts"].geometry["West"], flat).land
    assert lasting_doubt(fit(flat, "climatology").model, land).total < 0.12**2

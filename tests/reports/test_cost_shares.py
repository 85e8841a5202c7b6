import pytest
from small_design import TOTAL, small_design

from standpost.formats.design.tree import DesignTree
from standpost.reports.design.cost_shares import cost_shares


def shares(tables):
    return {
        share.node.id: (share.pipes, share.tanks, share.pumps, share.common)
        for share in cost_shares(DesignTree(tables))
    }


def test_shares_worked_by_hand():
    """A, B and C draw 1, 2 and 1 l/s. Link 1, its pump, the break tank and the dead end go 1:2:1; link 2 goes 1:2."""
    found = shares(small_design())
    assert found["A"] == pytest.approx((62_500 + 70_000, 5_000 + 80_000, 25_000, 3_000))
    assert found["B"] == pytest.approx((125_000 + 140_000 + 82_500, 10_000 + 160_000, 50_000, 6_000))
    assert found["C"] == pytest.approx((62_500 + 48_000, 5_000 + 85_500, 25_000, 3_000))
    assert sum(map(sum, found.values())) == pytest.approx(TOTAL)


def test_a_peak_factor_counts_only_in_the_secondary_network():
    """With the tank at J, A at a peak of 4 draws twice what B does through link 2, and still half through link 1."""
    tables = small_design()
    nodes, pipes, tanks = (tables.layers[name] for name in ("nodes", "pipes", "tanks"))
    nodes.loc[nodes["id"] == "A", "peak"] = 4
    nodes.loc[nodes["tank"] == "A", "tank"] = tanks.loc[tanks["node"] == "A", "node"] = "J"
    pipes.loc[pipes["link"] == "2", "network"] = "secondary"
    found = shares(tables)
    assert found["A"] == pytest.approx((62_500 + 140_000, 80_000, 25_000, 3_000))
    # The storage tank draws upstream of the break tank, which now serves C alone.
    assert found["C"][1] == pytest.approx(20_000 + 85_500)

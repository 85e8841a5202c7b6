"""network.inp as others use it: read by wntr's own parser, and run."""

import numpy as np
import pytest
import wntr
from drawn_designs import drawn, hill_scheme, random_scheme, site
from hypothesis import given, settings
from hypothesis import strategies as st

from standpost.formats.epanet.inp_file import Ids
from standpost.formats.epanet.run import opened
from standpost.formats.epanet.writer import inp_bytes


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def simulate(tables):
        (tmp_path / "network.inp").write_bytes(inp_bytes(tables))
        model = wntr.network.WaterNetworkModel("network.inp")
        return model, wntr.sim.EpanetSimulator(model).run_sim().node["head"].iloc[0]

    return simulate


@pytest.mark.parametrize("values", [{}, {"fittings_loss": 15.0, "peak_factor": 1.3, "supply_hours": 20.0}])
def test_epanet_gives_the_heads_of_a_scheme_with_one_of_everything(simulate, values):
    tables = hill_scheme(**values)
    _, heads = simulate(tables)
    nodes = tables.layers["nodes"]
    assert heads[nodes["id"]].tolist() == pytest.approx(nodes["head"].tolist(), abs=0.06)


@pytest.mark.parametrize("seed", [11, 27, 29])
def test_tiny_flows_and_dead_ends_at_high_altitude_keep_their_heads(simulate, seed):
    tables = random_scheme(seed, 300)
    _, heads = simulate(tables)
    nodes = tables.layers["nodes"]
    assert np.abs(heads[nodes["id"]].to_numpy() - nodes["head"]).max() < 0.15


def test_the_map_has_every_node_and_the_bends_of_the_pipes(simulate):
    model, _ = simulate(hill_scheme())
    assert model.get_node("A").coordinates == (1000, 100)
    assert model.get_link("to-A").vertices == [(750, 100)]
    assert len({node.coordinates for _, node in model.nodes()}) == model.num_nodes


def test_names_that_epanet_would_refuse_or_misread_stay_as_text(simulate):
    names = ["a;b c", "a_b_c", "=1+1", "<b>", "[END]", '"x', "खर्डी", "खर्डी" * 30, "x" * 40, "x" * 41, "a_b_c.tank"]
    sites = [site(name, "S", 10.0, 0.1, tank=1.0, label=f"{name};\n[PIPES]") for name in names]
    tables = drawn(100.0, [*sites, site("below", "a_b_c", 0.0, 0.1, secondary=True)])
    model, heads = simulate(tables)
    assert {"a_b_c", "=1+1", "<b>", "खर्डी", "a_b_c.tank"} <= set(heads.index)
    assert model.num_junctions == len(names) + 1
    content = inp_bytes(tables)
    assert max(map(len, content.splitlines())) < 255
    assert all(f"{name}; [PIPES]" in content.decode().replace("\r\n;", "") for name in names)
    with opened(content) as epanet:
        assert all(epanet.find_nodes(list(heads.index)))


@settings(max_examples=40)
@given(st.lists(st.text('a_ ;"[~1\t\xa0\u200dख😀', min_size=1, max_size=40), max_size=9, unique=True))
def test_any_names_get_distinct_ids_that_epanet_takes(names):
    ids = Ids(names)
    given_out = [*ids.of.values(), *(ids.new(name, ".tank") for name in names)]
    assert len(set(given_out)) == 2 * len(names)
    assert all(len(name.encode()) <= 31 and name.split() == [name] and not set(name) & set(';"') for name in given_out)

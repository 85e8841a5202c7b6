import pytest
from map_tables import layer

from standpost.formats.layout.roads_input import only_roads, road_classes
from standpost.solver.monitor import Monitor


def lines(**columns):
    return layer("map", [[(0, n), (9, n)] for n in range(len(next(iter(columns.values()))))], **columns)


@pytest.mark.parametrize(
    ("columns", "kept", "kinds"),
    [
        (
            {
                "highway": ["track", None, None, "proposed", None, "path", None],
                "waterway": [None, "river", "river", None, None, None, None],
                "other_tags": [None, None, None, None, '"power"=>"line"', '"boundary"=>"administrative"', None],
            },
            [0, 5],
            "river (2), proposed (1), power (1), untagged (1)",
        ),
        (
            {"other_tags": ['"highway"=>"track"', '"name"=>"a \\"b\\"","route"=>"ferry"', '"natural"=>"coastline"']},
            [0],
            "ferry (1), coastline (1)",
        ),
        ({"osm_id": [1, 2, 3], "fclass": ["track_grade2", "stream", "rail"]}, [0], "stream (1), rail (1)"),
        (
            {"full_id": ["w1", "w2"], "RAILWAY": ["disused", ""], "boundary": ["", "yes"]},
            [],
            "railway (1), boundary (1)",
        ),
        ({"highway": ["primary", None, None], "fclass": [None, "track", "canal"]}, [0, 1], "canal (1)"),
        ({"name": ["River Road", "Canal"]}, [0, 1], ""),
        ({"highway": [None, None]}, [0, 1], ""),
        ({"highway": ["yes", "no", None], "route": ["A1", "B2", ""], "type": ["tar", "earth", ""]}, [0, 1, 2], ""),
    ],
    ids=["raw", "other_tags", "Geofabrik", "QuickOSM", "merged", "plain", "blank field", "a ministry's"],
)
def test_what_is_no_road_is_left_out_and_counted(columns, kept, kinds):
    monitor = Monitor()
    assert only_roads(lines(**columns), monitor).frame.index.tolist() == kept
    said = "as it is not a road: " if len(lines(**columns)) - len(kept) == 1 else "as they are not roads: "
    assert [str(warning).partition(said)[2] for warning in monitor.warnings] == [f"{kinds}."] * bool(kinds)


def test_a_kind_with_a_cost_factor_stays_and_has_its_class():
    table = lines(other_tags=['"highway"=>"Track"', '"waterway"=>"canal"', '"waterway"=>"river"'])
    assert road_classes(only_roads(table, Monitor(), {"canal": 1.5}), None) == ["track", "canal"]

"""A plan from buildings in the panel, and edits of its standposts."""

import pytest
from panel_bench import memory, point


def standposts(bench):
    assert bench.total(), bench.session.problem
    return {post["id"]: post for post in bench.session.layers.get("standposts").getFeatures()}


def place(post):
    offset = post.geometry().asPoint() - point(0, 0)
    return offset.x(), offset.y()


def test_standposts_are_planned_from_buildings_and_added_moved_and_deleted(bench, project, run, tmp_path):
    session, first = bench.session, []
    homes = memory("homes", "Point", [([(1000 + 10 * number, 20)],) for number in range(30)])
    session.set_inputs({"villages": "", "buildings": project.addMapLayer(homes).id()})
    session.set_settings({"layout": "least-pipe", "service": "standposts", "people_per_standpost": 100})
    session.changed.connect(lambda: first.append((session.designing.figures or {}).get("total_cost")))
    session.plan()
    planned, total = standposts(bench), bench.total()
    inputs = {name.upper(): value for name, value in session.inputs.items() if value}
    results = run("planscheme", **inputs, LAYOUT="least-pipe", SERVICE="standposts", PEOPLE_PER_STANDPOST=100)
    assert total == pytest.approx(results["TOTAL_COST"], rel=1e-6) and len(planned) == 2
    assert session.summary["people_served"] == 150 and session.layers.get("buildings").featureCount() == 30

    bench.edit("add_standpost", (1290, 60))
    (added,) = (post for name, post in standposts(bench).items() if name not in planned)
    assert 0 < added["people"] < 100 and sum(post["people"] for post in standposts(bench).values()) == 150
    assert [*filter(None, first)][-1] == pytest.approx(bench.total())
    bench.edit("move", (1290, 60), (1250, 60))
    assert standposts(bench)[added["id"]]["mean_walk"] != added["mean_walk"]
    bench.edit("delete", (1250, 60))
    assert set(standposts(bench)) == set(planned)
    bench.edit("delete", place(next(iter(planned.values()))))
    assert len(standposts(bench)) == 1 and session.summary["people_unserved"] == 50 and not bench.refusals

    for _ in range(4):
        bench.layers[0].undoStack().undo()
    assert bench.total() == total
    assert project.write(str(tmp_path / "taps.qgs")) and project.read(str(tmp_path / "taps.qgs"))
    session.wake()
    assert bench.total() == pytest.approx(total) and session.layers.get("buildings").featureCount() == 30

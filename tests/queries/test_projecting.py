from handlers.engine import Engine
from handlers.queries.projecting import Projector
from handlers.queries.questions import Questions
from tests.queries.small_day import FUTURE, POSITIONS, UNPRICED, SmallDay


class Watched(SmallDay):
    def __init__(self, **changes):
        super().__init__(**changes)
        self._projector = Projector()

    def news(self, kind):
        return [record for record in self.questions.project(self._projector, 0.9)() if record.type == kind]


def test_a_projection_follows_the_latest_trade_long_before_the_cut_offs_window():
    day = Watched(shards=2)
    day.trade("03:00", 29_500)
    projected = {each.participant: each for each in day.news("projection")}
    assert (projected["P"].requirement, projected["P"].shortfall) == (3_500_000, 1_000_000)
    assert (projected["P"].collateral_used, f"{projected['P'].as_of:%H:%M}") == (1.4, "03:00")
    assert (projected["Q"].requirement, projected["Q"].shortfall) == (1_500_000, 0)
    assert day.calls == []


def test_only_a_participant_whose_figures_moved_is_projected_again():
    day = Watched()
    assert len(day.news("projection")) == 2
    day.reach("09:00")
    assert day.news("projection") == []
    day.deposit("09:01", "Q-HOUSE", 0)
    assert [(each.participant, each.collateral_used) for each in day.news("projection")] == [("Q", None)]


def test_a_warning_comes_once_for_each_crossing_and_not_for_hovering():
    day, warned = Watched(), []
    # The line is 2,250,000, and each point lower adds 3,000 to a requirement of 2,000,000.
    for minute, price in enumerate([29_920, 29_910, 29_900, 29_920, 29_910, 30_000, 29_910]):
        day.trade(f"09:0{minute}", price)
        warned.append([each.requirement for each in day.news("projection_warning")])
    assert warned == [[], [2_270_000], [], [], [], [], [2_270_000]]


def test_an_incomplete_participant_has_no_figure_and_no_warning():
    day = Watched(positions=[*POSITIONS, ("P-C", UNPRICED, 1), ("P-C", "NK225O-2409-P29000", -50)])
    assert day.news("projection_warning") == []
    day.deposit("09:00", "P-HOUSE", 1)
    (projected,) = day.news("projection")
    assert (projected.incomplete, projected.requirement, projected.shortfall) == (True, None, None)


def test_an_override_counts_at_once():
    day = Watched()
    day.command("override_price", "09:00", instrument=FUTURE, price=29_500)
    assert day.news("projection")[0].requirement == 3_500_000


def test_a_watched_groups_move_comes_with_its_two_lines():
    day = Watched()
    day.numbered("index", "09:00", index="NK225", value="29750.5")
    (move,) = day.news("group_move")
    assert (move.group, float(move.move), move.threshold, move.range) == ("NK225", -249.5, 900, 1000)
    assert day.news("group_move") == []


def test_nothing_is_projected_before_a_day_is_open():
    assert Questions(Engine().machines).project(Projector(), 0.9)() == []

import pytest
from pydantic import ValidationError

from models.errors import InputError
from models.what_if import WhatIfRequest
from tests.queries.small_day import FUTURE, PUT, SCENARIOS, UNPRICED, SmallDay


def ask(day=None, account="P-C", **question):
    day = day or SmallDay(scenarios=SCENARIOS)
    return day.questions.what_if(WhatIfRequest(account=account, **question))().outcomes


def trade(side, quantity, instrument=FUTURE, price=None):
    return {"instrument": instrument, "side": side, "quantity": quantity, "price": price}


def test_span_stands_beside_var_before_and_after_a_trade():
    span, var = ask(trades=[trade("sell", 3, price=29_990)])
    assert (span.in_force, span.before.risk, span.after.risk) == (True, 1_000_000, 2_000_000)
    assert (var.in_force, var.before.risk, var.after.risk) == (False, 3_000_000, 2_400_000)
    assert (span.after.mark_to_market, span.after.shortfall) == (-30_000, 1_030_000)


def test_a_shock_comes_after_the_trades_and_moves_the_mark_to_market():
    span, var = ask(trades=[trade("buy", 1)], shocks=[{"group": "NK225", "price_change": -0.05}])
    assert (span.after.mark_to_market, span.after.requirement) == (-3_000_000, 5_000_000)
    assert var.after.risk == 2 * 2_850_000


def test_an_options_premium_is_paid_and_a_shock_moves_its_value():
    def bought_put(**shock):
        return ask(trades=[trade("buy", 1, PUT)], shocks=[{"group": "NK225", **shock}])[0].after

    # Black-Scholes at 30,000, 39 days and 20%: the 29,000 put is 370.38, and 721.82 at 30%.
    calm, stormy = bought_put(), bought_put(volatility_change=0.1)
    assert calm.net_option_value == -calm.mark_to_market == 375_000
    assert stormy.net_option_value - calm.net_option_value == pytest.approx(351_443, abs=1)


def test_a_question_that_changes_nothing_changes_nothing():
    day = SmallDay(scenarios=SCENARIOS, positions=[("P-C", PUT, -4), ("P-C", FUTURE, 1)])
    for outcome in ask(day, shocks=[{"group": "NK225"}]):
        assert outcome.before.risk > 0
        assert outcome.after == outcome.before


def test_span_is_not_run_on_a_var_day_that_leaves_out_one_of_its_charges():
    day = SmallDay(margin_method="var", scenarios=SCENARIOS, minimum=None)
    span, var = ask(day, trades=[trade("sell", 1, PUT)])
    assert (span.before.risk, span.after, span.unavailable) == (
        1_000_000,
        None,
        "NK225 has no short_option_minimum",
    )
    assert (var.in_force, var.unavailable) == (True, None)


def test_a_method_that_cannot_be_run_says_why():
    span, var = ask(SmallDay())
    assert (span.unavailable, var.before) == (None, None)
    assert var.unavailable == f"{FUTURE}: there are no VaR scenarios for NK225"
    span, _ = ask(trades=[trade("buy", 1, UNPRICED)])
    assert (span.before.risk, span.after, span.unavailable.startswith(UNPRICED)) == (1_000_000, None, True)


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"account": "X"}, "no account 'X'"),
        ({"trades": [trade("buy", 1, "X")]}, "no instrument 'X'"),
        ({"trades": [trade("buy", 10**8, price=10**10)]}, "is worth more than"),
        ({"shocks": [{"group": "X"}]}, "no group 'X' is listed; there are NK225, GOLD"),
        ({"run": "daily"}, "no daily run"),
    ],
)
def test_an_unknown_name_is_an_error_with_its_cause(question, cause):
    with pytest.raises(InputError, match=cause):
        ask(**question)


@pytest.mark.parametrize(
    "question",
    [
        {"shocks": [{"group": "NK225", "price_change": -1}]},
        {"shocks": [{"group": "NK225", "price_change": float("nan")}]},
        {"shocks": [{"group": "NK225", "price": -0.1}]},
        {"shocks": [{"group": "NK225"}] * 2},
        {"trades": [trade("buy", 0)]},
        {"trades": [trade("buy", 1)] * 201},
    ],
)
def test_a_question_is_bounded(question):
    with pytest.raises(ValidationError):
        WhatIfRequest(account="P-C", **question)

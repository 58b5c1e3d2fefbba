from typing import get_args

import pytest

from marginwatch.notifier.wording import word
from models.events.operations import AlertKind
from models.events.triggers import TriggerStage
from tests.notifier.events import (
    ALERT,
    BLIND,
    CHANGE,
    EMERGENCY,
    TRIGGER,
    call,
    impact,
    stage,
    status,
    withdrawal,
)


@pytest.mark.parametrize(
    ("notice", "english", "japanese"),
    [
        (
            call(),
            "JPY 1,234,567,000 due by 14:00 JST on Mon 2024-08-05",
            "1,234,567,000円 期限 2024年8月5日(月) 14:00",
        ),
        (status(call()), "JPY 1,000,000,000 due by 14:00", "1,000,000,000円 期限"),
        (status(call(), state="met", paid=1_234_567_000), "Nothing more due", "不足額なし"),
        (withdrawal(call()), "Withdrawn, do not pay: JPY 1,234,567,000", "取消（預託不要）: 1,234,567,000円"),
        (EMERGENCY, "Emergency margin is triggered (NK225)", "緊急取引証拠金を発動します"),
        (
            EMERGENCY.model_copy(update={"triggered": False}),
            "No emergency",
            "本日は緊急取引証拠金の発動はありません",
        ),
        (TRIGGER, "NK225 SPAN recalculation trigger: confirmed", "NK225 SPANパラメーター臨時見直し: 確定"),
        (BLIND, "Emergency check is BLIND for GOLD, NK225", "緊急取引証拠金の判定は不完全です（GOLD, NK225"),
        (
            stage("cancelled", 1),
            "NK225 SPAN recalculation trigger: cancelled",
            "NK225 SPANパラメーター臨時見直し: 基準超過の取消",
        ),
        (CHANGE, "NK225 SPAN parameters from 2024-08-06", "NK225 SPANパラメーター（2024-08-06適用）"),
        (impact(), "JPY 150,000 extra margin", "150,000円 証拠金増加見込額"),
        (ALERT, "Alert (seq_gap)", "警告 (seq_gap)"),
    ],
)
def test_a_message_starts_with_what_matters_and_ends_with_its_id(notice, english, japanese):
    for language, start in (("en", english), ("ja", japanese)):
        title, text = word(notice, language)
        assert title.startswith(start)
        assert text.startswith(start)
        assert text.endswith(notice.id)


def test_the_figures_behind_a_notice_are_shown():
    assert "Price scan range: 1,620,000 → 4,650,000" in word(CHANGE, "en")[1]
    assert "Move: -4,451.28\nThreshold: 1,458" in word(TRIGGER, "en")[1]
    assert "does not add to: earlier-call" in word(call(supersedes="earlier-call"), "en")[1]


def test_a_name_cannot_add_a_line_or_a_header():
    title, text = word(call(account="A\r\nBcc: b@example.com"), "both")
    assert "\n" not in title
    assert "\nBcc" not in text


def test_a_cancel_gives_its_cause_and_the_next_breach_its_number():
    assert "Cause: the trade at 31,000 was cancelled" in word(stage("cancelled", 1), "en")[1]
    assert word(stage("breached", 2), "both")[0].count("2回目") == 1
    assert word(stage("breached", 2), "en")[0].endswith("(breach 2)")
    assert word(stage("lapsed", 2), "en")[0].endswith("lapsed")


def test_a_triggered_check_still_says_where_it_was_blind():
    text = word(BLIND.model_copy(update={"triggered": True}), "en")[1]
    assert "No day-session trade in: GOLD, NK225\nJudged on the index: NK225" in text


def test_a_check_made_again_says_that_it_replaces_the_first_and_what_becomes_of_the_calls():
    title, text = word(EMERGENCY.model_copy(update={"triggered": False, "revision": 2}), "en")
    assert title == "No emergency margin today, revision 2"
    assert "replaces the earlier check.\nAny emergency call is withdrawn" in text


def test_every_stage_and_every_kind_of_alert_has_its_japanese():
    for name in get_args(TriggerStage):
        assert name not in word(stage(name, 1), "ja")[0]
    for kind in get_args(AlertKind):
        assert not word(ALERT.model_copy(update={"kind": kind}), "ja")[1].splitlines()[1].isascii()


def test_a_list_that_was_cut_says_how_many_more_there_are():
    cut = call(silent_sources=tuple(f"marginwatch.trades/{number}" for number in range(64)))
    assert "marginwatch.trades/39 and 24 more" in word(cut, "en")[1]

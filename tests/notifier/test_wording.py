import pytest

from marginwatch.notifier.wording import word
from tests.notifier.events import ALERT, CHANGE, EMERGENCY, TRIGGER, call, impact, status, withdrawal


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
        (EMERGENCY, "Emergency margin is triggered (NK225)", "緊急証拠金を発動します"),
        (
            EMERGENCY.model_copy(update={"triggered": False}),
            "No emergency",
            "本日は緊急証拠金の発動はありません",
        ),
        (TRIGGER, "NK225 SPAN recalculation trigger: confirmed", "NK225 SPANパラメーター臨時見直し: 確定"),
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

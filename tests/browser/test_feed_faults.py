"""The page on a day whose prints are cancelled, and whose emergency check is blind."""

import json
import re

import pytest
from playwright.sync_api import expect

from marginwatch.files.day_folder import write_day_folder
from tests.browser.finding import go, panel, row
from tests.support.dashboards import OPERATOR
from tests.support.flows import FUTURE, GOLD, folder, heartbeat, message, tick, trade

pytestmark = pytest.mark.browser

MARKUP_REF = '<img src="x">'


def test_cancels_and_blindness_show_and_a_late_rerun_lifts_the_emergency(page, pipeline, tmp_path):
    def play(*messages):
        (tmp_path / "feed.jsonl").write_text("".join(json.dumps(each) + "\n" for each in messages))
        pipeline.run("feed", tmp_path / "feed.jsonl")

    write_day_folder(folder(), tmp_path / "day")
    pipeline.run("open-day", tmp_path / "day")
    verdict, gold = panel(page, "Verdict"), page.get_by_role("figure", name="GOLD")

    # Gold's threshold is 270 from 12,000, and the Nikkei's range 1,000 from 30,000.
    play(trade("10:00", 12_280, GOLD, ref=MARKUP_REF), heartbeat("10:01"))
    expect(verdict).to_contain_text("90% trigger breached: GOLD")
    play(message("trade_cancel", "10:10", instrument=GOLD, cancels=MARKUP_REF), heartbeat("10:11"))
    expect(gold).to_contain_text("Cancelled")
    expect(verdict).not_to_contain_text("90% trigger")
    play(trade("10:20", 11_710, GOLD), heartbeat("10:21"))
    expect(gold).to_contain_text("Breached")

    play(tick("12:58", 29_900), trade("12:59", 28_500, ref="N1"), heartbeat("13:01"))
    expect(verdict).to_contain_text(re.compile("Emergency margin triggered.*check was blind: JGB10"))
    expect(row(panel(page, "Open calls"), "A-HOUSE", "Emergency")).to_be_visible()
    page.goto(f"/#/prices?cutoff=emergency&prices.search={FUTURE}")
    expect(row(page, FUTURE)).to_contain_text("28,500")
    expect(page.locator("[title^='seq']")).to_have_count(0)
    page.goto("/#/calls")
    row(page, "A-HOUSE", "Emergency").get_by_role("link", name="A-HOUSE").click()
    panel(page, "Accounts").get_by_role("button", name="A-HOUSE").click()
    panel(page, "Groups of A-HOUSE").get_by_role("button", name="NK225").click()
    held = row(panel(page, "Positions in NK225"), FUTURE)
    expect(held).to_contain_text("Last trade 12:59:00")
    expect(held).not_to_contain_text("seq")

    play(message("trade_cancel", "13:05", instrument=FUTURE, cancels="N1"), heartbeat("13:06"))
    page.goto("/#/feeds?tab=alerts")
    expect(panel(page, "Cancelled after cutoff")).to_be_visible()
    expect(panel(page, "Blind check")).to_be_visible()

    go(page, "Commands")
    page.get_by_label("Command", exact=True).select_option("rerun")
    page.get_by_label("Run", exact=True).select_option("emergency")
    page.get_by_label("Include late messages and cancels").check()
    page.get_by_label("Reason").fill("busted")
    page.get_by_role("button", name="Review").click()
    meaning = "Make the emergency run again, counting late messages and cancels"
    expect(page.get_by_role("dialog")).to_contain_text(meaning)
    page.get_by_label("Operator's token").fill(OPERATOR.token)
    page.get_by_role("button", name="Send command").click()
    expect(row(panel(page, "Applied commands"), "busted")).to_contain_text(meaning)
    expect(page.get_by_label("Include late messages and cancels")).not_to_be_checked()
    expect(page.get_by_label("Cut-offs")).to_contain_text("Emergency blind")

    go(page, "Parameters")
    check, stages = panel(page, "Emergency check"), panel(page, "90% trigger")
    expect(check).to_contain_text("Blind: not triggered on what could be seen · revision 2")
    expect(row(check, "NK225")).to_contain_text(re.compile("−100.*Blind judged on its index"))
    expect(row(check, "JGB10")).to_contain_text("Blind no trade")
    expect(row(check, "GOLD")).to_contain_text("Within")
    expect(row(stages, "Cancelled", "GOLD")).to_contain_text(re.compile("12,?280"))
    expect(row(stages, "latest")).to_contain_text("Breached breach 2")
    expect(page.locator("main img")).to_have_count(0)
    go(page, "Calls")
    expect(row(page, "A-HOUSE", "Emergency")).to_contain_text("Withdrawn")

"""The page in Chromium, on the real pipeline. The first test plays the day; the rest look at its close."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.browser.finding import go, panel, row
from tests.browser.pipeline import FUTURE, MARKUP_ACCOUNT, MARKUP_PARTICIPANT
from tests.support.dashboards import OPERATOR, VIEWER

pytestmark = pytest.mark.browser


@pytest.fixture
def closed(page, pipeline):
    pipeline.open_day()
    pipeline.play_until("16:10")
    expect(page.get_by_label("Cut-offs")).to_contain_text("Daily done")
    return page


def amounts(found):
    expect(found).to_contain_text("¥")
    figures = re.findall(r"(−?)¥([\d,]+)", found.inner_text())
    return [int(digits.replace(",", "")) * (-1 if minus else 1) for minus, digits in figures]


def test_the_crash_day_unfolds_without_a_reload(page, pipeline):
    expect(page.get_by_text("No trading day is open yet")).to_be_visible()
    expect(page.get_by_text("Simulated data")).to_be_visible()
    pipeline.open_day()
    pipeline.play_until("10:15")
    expect(page.locator(".clock time")).to_have_text("10:15:00")
    expect(page.get_by_label("Cut-offs")).to_contain_text(re.compile(r"Intraday in 4[57] min"))
    nikkei = page.get_by_role("figure", name="NK225")
    expect(nikkei).to_contain_text("Breached")
    expect(nikkei.locator("canvas")).to_be_visible()
    expect(row(panel(page, "Projected shortfall")).nth(1)).to_contain_text(MARKUP_PARTICIPANT)
    expect(panel(page, "Open calls")).to_contain_text("No call is open")

    pipeline.play_until("11:03")
    called = row(panel(page, "Open calls"), "CP08-HOUSE", "Intraday")
    expect(called).to_contain_text(re.compile("14:00.*2 h 57 min.*Delivered.*Unpaid"))

    pipeline.play_until("16:10")
    expect(called).to_contain_text(re.compile("2 h 10 min late.*Overdue"))
    expect(nikkei).to_contain_text(re.compile("Confirmed.*−4,451.28"))  # 31,458.42 - 35,909.70
    expect(panel(page, "Verdict")).to_contain_text(re.compile("Action needed.*Emergency margin triggered"))
    go(page, "Parameters")
    expect(row(panel(page, "Parameter changes"), "NK225")).to_contain_text("1,620,000")


def test_a_call_drills_down_to_the_print_that_set_a_price(closed):
    go(closed, "Calls")
    call = row(closed, "CP03-HOUSE", "Emergency")
    requirement, deposited, shortfall = amounts(call)
    call.get_by_role("link", name="CP03-HOUSE").click()
    totals = panel(closed, "Requirement")
    assert amounts(totals.get_by_role("table"))[-3:] == [requirement, deposited, shortfall]

    panel(closed, "Accounts").get_by_role("button", name="CP03-HOUSE").click()
    panel(closed, "Groups of CP03-HOUSE").get_by_role("button", name="NK225").click()
    expect(row(panel(closed, "Worst scenarios of NK225")).nth(1)).to_contain_text("¥")
    expect(row(panel(closed, "Positions in NK225"), FUTURE)).to_contain_text(
        re.compile(r"Last trade 12:\d\d:\d\d seq \d")
    )
    closed.go_back()
    expect(call).to_be_visible()


def test_what_if_shows_margin_before_and_after(closed):
    go(closed, "What-if")
    closed.get_by_label("Account").fill("nobody")
    closed.get_by_role("button", name="Work it out").click()
    expect(closed.get_by_role("alert")).to_contain_text("nobody")

    closed.get_by_label("Account").fill(MARKUP_ACCOUNT)
    closed.get_by_role("button", name="Add a trade").click()
    closed.get_by_label("Instrument").fill(FUTURE)
    closed.get_by_label("Side").select_option("sell")
    closed.get_by_label("Quantity").fill("400")
    closed.get_by_role("button", name="Work it out").click()
    scan_range = 1_620_000
    assert amounts(row(closed, "Initial margin"))[:3] == [n * scan_range for n in (1000, 600, -400)]

    closed.get_by_role("button", name="Add a shock").click()
    closed.get_by_label("Group", exact=True).fill("NK225")
    closed.get_by_label("Price change").fill("-10")
    expect(closed.get_by_text("The question has changed")).to_be_visible()
    closed.get_by_role("button", name="Work it out").click()
    expect(closed.get_by_text("The question has changed")).to_be_hidden()
    # 600 contracts of 1,000 yen a point lose a tenth of about 31,400.
    assert amounts(row(closed, "Mark-to-market"))[2] == pytest.approx(-600 * 1000 * 3140, rel=0.01)


def test_the_stress_view_says_who_is_called_and_whose_losses_are_largest(closed):
    def run():
        closed.get_by_role("button", name="Run the test").click()

    go(closed, "Stress")
    closed.get_by_label("Groups").fill("NK255")
    run()
    expect(closed.get_by_role("alert")).to_contain_text("no group 'NK255' is listed")
    closed.get_by_label("Groups").fill("NK225")
    closed.get_by_label("From, %").fill("-100")
    run()
    expect(closed.get_by_role("alert")).to_contain_text("more than −100%")

    closed.get_by_label("From, %").fill("-10")
    closed.get_by_label("Days of history").fill("2024-08-02")
    run()
    steps = panel(closed, "Steps")
    expect(steps.get_by_role("button")).to_have_count(1 + 21 + 1)
    expect(closed.get_by_text("Not official")).to_be_visible()
    expect(panel(closed, "Participants: −10%")).to_contain_text(f"Largest losses: {MARKUP_PARTICIPANT} and")
    expect(row(panel(closed, "Participants: −10%")).nth(1)).to_contain_text(re.compile("<b>P&Q</b>.*no move"))
    call, _, loss = amounts(row(panel(closed, "Participants: −10%"), MARKUP_PARTICIPANT))
    assert call - loss == 1000 * 1_620_000  # it has deposited nothing, so the rest of the call is its margin

    steps.get_by_role("button", name="Now").click()
    _, _, loss_now = amounts(row(panel(closed, "Participants: Now"), MARKUP_PARTICIPANT))
    # 1,000 contracts of 1,000 yen a point lose a tenth of about 31,400.
    assert loss - loss_now == pytest.approx(1000 * 1000 * 3140, rel=0.01)
    closed.get_by_label("Step, %").fill("5")
    expect(closed.get_by_text("The question has changed")).to_be_visible()


def test_an_override_needs_a_reason_and_a_token_and_a_rerun_withdraws_calls(closed):
    def confirm(token):
        closed.get_by_label("Operator's token").fill(token)
        closed.get_by_role("button", name="Send command").click()

    closed.goto(f"/#/prices?cutoff=intraday&prices.search={FUTURE}")
    closed.get_by_role("link", name=f"Override {FUTURE}").click()
    closed.get_by_label("Price", exact=True).fill("35,860")
    closed.get_by_role("button", name="Review").click()
    expect(closed.get_by_role("dialog")).to_be_hidden()
    closed.get_by_label("Reason").fill("a bad print")
    closed.get_by_role("button", name="Review").click()
    expect(closed.get_by_role("dialog")).to_contain_text(f"Set {FUTURE} to 35,860 for the intraday run")
    confirm(VIEWER.token)
    expect(closed.get_by_role("alert")).to_contain_text("not an operator's token")
    confirm(OPERATOR.token)
    expect(row(panel(closed, "Applied commands"), "35,860")).to_contain_text(
        re.compile("risk-desk.*a bad print")
    )

    closed.get_by_role("button", name="Rerun it next").click()
    closed.get_by_role("button", name="Review").click()
    confirm(OPERATOR.token)
    expect(closed.get_by_label("Cut-offs")).to_contain_text("Intraday revision 2")
    closed.goto(f"/#/prices?cutoff=intraday&prices.search={FUTURE}")
    expect(row(closed, FUTURE)).to_contain_text(re.compile(f"{FUTURE}35,860.Override"))
    go(closed, "Calls")
    # Back at the previous price it has lost nothing, and owes only 1,000 times the scan range.
    expect(row(closed, MARKUP_ACCOUNT, "Intraday, rev. 2")).to_contain_text("¥1,620,000,000")
    expect(row(closed, "Withdrawn").first).to_be_visible()


def test_prices_say_where_the_underlying_and_the_volatility_came_from(closed):
    closed.goto("/#/prices?cutoff=emergency&prices.search=NK225O-2409")
    cells = closed.locator("tbody tr").first.locator(".origin")
    expect(cells.first).to_contain_text(re.compile(rf"\d\d,\d{{3}}.* {FUTURE}"))
    expect(cells.first).to_have_attribute("title", re.compile("which has the same expiry"))
    expect(cells.last).to_contain_text(re.compile(r"\d% (Its mid or trade|The smile|Given or carried)"))


def test_names_are_text_in_every_view_and_in_an_export(closed):
    for view in ("overview", "calls", "calls?tab=history", "margins", "margins?tab=accounts", "parameters"):
        closed.goto(f"/#/{view}")
        expect(closed.get_by_text(MARKUP_PARTICIPANT, exact=True).first).to_be_visible()
        expect(closed.locator("main img")).to_have_count(0)
    closed.goto("/#/margins")
    row(closed, MARKUP_PARTICIPANT).get_by_role("link", name="List").click()
    expect(closed.locator("tbody tr")).to_have_count(1)
    with closed.expect_download() as download:
        closed.get_by_role("link", name="Export CSV").click()
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        assert [line["account"] for line in csv.DictReader(file)] == [f"'{MARKUP_ACCOUNT}"]
    closed.get_by_role("link", name=MARKUP_ACCOUNT).click()
    expect(panel(closed, f"Groups of {MARKUP_ACCOUNT}")).to_contain_text("NK225")


def test_it_can_be_worked_by_keyboard_alone(closed):
    keys = closed.keyboard
    keys.press("Tab")
    expect(closed.get_by_role("button", name="Skip to content")).to_be_focused()
    keys.press("2")
    expect(closed.get_by_role("searchbox")).to_be_visible()
    keys.press("/")
    keys.type("cp03-house emergency")
    expect(closed.locator("tbody tr")).to_have_count(1)
    account = closed.get_by_role("link", name="CP03-HOUSE")
    for _ in range(7):  # the filter, the export, four headings, then the row
        keys.press("Tab")
    with closed.expect_response("**/api/call-states?*"):
        pass  # a refresh must not take the focus away
    expect(account).to_be_focused()
    keys.press("Enter")
    expect(panel(closed, "Requirement")).to_contain_text("Called for")


def test_it_says_when_it_is_stale_and_recovers_by_itself(closed, pipeline, redis):
    owed = row(panel(closed, "Open calls"), MARKUP_ACCOUNT, "Emergency")
    expect(owed).to_be_visible()
    pipeline.kill_dashboard()
    expect(closed.get_by_role("status")).to_contain_text("Connection lost")
    expect(owed).to_be_visible()

    pipeline.run("operator", "rerun", "emergency", "--who", "risk-desk", "--why", "while the page was away")
    pipeline.start_dashboard()
    expect(owed).to_contain_text("rev. 2")
    expect(closed.locator("#connection")).to_contain_text("Live")

    redis.lose_data()
    expect(closed.get_by_role("status")).to_contain_text("Redis is not answering")
    redis.start()
    expect(closed.locator("#connection")).to_contain_text("Live")
    closed.reload()
    expect(owed).to_contain_text("rev. 2")


def test_with_viewers_it_asks_for_a_token_first(closed, pipeline):
    pipeline.kill_dashboard()
    pipeline.start_dashboard("--no-live", viewer=VIEWER)
    closed.get_by_label("Token").fill("not a token")
    closed.keyboard.press("Enter")
    expect(closed.get_by_role("alert")).to_contain_text("not known")
    closed.get_by_label("Token").fill(VIEWER.token)
    closed.keyboard.press("Enter")
    expect(panel(closed, "Open calls")).to_contain_text("CP08-HOUSE")
    closed.get_by_role("button", name="Sign out audit").click()
    expect(closed.get_by_label("Token")).to_be_visible()

"""Slips, approvals, acknowledgements and a member's view. A fall to 29,900 has called A-HOUSE for 300,000."""

import json
import re

import pytest
from oidc_provider_mock import User, run_server_in_thread
from playwright.sync_api import expect

from marginwatch.files.day_folder import write_day_folder
from tests.browser.finding import go, panel, row
from tests.support.dashboards import APPROVER, OPERATOR
from tests.support.flows import FUTURE, folder, heartbeat, quote, trade

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore:get_jwt_config")]

MEMBERS_TOKEN = "member-token-for-tests"
MARKUP_NOTE = 'told the <img src="x"> gateway'


@pytest.fixture(scope="module", autouse=True)
def play(pipeline, tmp_path_factory):
    def send(*messages):
        (place / "feed.jsonl").write_text("".join(json.dumps(each) + "\n" for each in messages))
        pipeline.run("feed", place / "feed.jsonl")

    place = tmp_path_factory.mktemp("desk")
    write_day_folder(folder(), place / "day")
    pipeline.run("open-day", place / "day")
    send(trade("10:30", 1, "UNLISTED"), trade("10:59", 29_900), heartbeat("11:05"))
    return send


def confirm(page, holder, button):
    page.get_by_label("Operator's token").fill(holder.token)
    page.get_by_role("dialog").get_by_role("button", name=button).click()


def test_the_candidates_column_follows_the_market_between_runs(page, play):
    go(page, "Prices")
    standing = row(page, FUTURE).locator(".standing")
    expect(standing).to_have_text(re.compile("Close–Last✓ 29,900Mid–Theory"))
    play(quote("11:06", 29_940, 29_980), trade("11:07", 29_950), heartbeat("11:08"))
    expect(standing).to_have_text(re.compile("Close–Last✓ 29,950Mid29,960Theory"))
    page.get_by_role("button", name="Now", exact=True).click()
    expect(row(panel(page, "Candidates now"), FUTURE)).to_contain_text("29,950Last trade")


def test_a_slip_shows_its_calls_and_waits_for_a_second_operator(page):
    page.goto(f"/#/commands?type=override_price&instrument={FUTURE}&cutoff=intraday")
    page.get_by_label("Price", exact=True).fill("36,000")
    page.get_by_label("Reason").fill("limit up")
    page.get_by_role("button", name="Review").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("probably a slip: 36,000 is beyond the price limits, 25,200 to 34,800")
    # B-HOUSE, short 3, would lose 18,000,000 and need 3,000,000, against 9,000,000.
    expect(row(dialog, "B-HOUSE")).to_contain_text(re.compile(r"Appears.*¥0.*\+¥12,000,000"))
    expect(row(dialog, "A-HOUSE")).to_contain_text(re.compile("Vanishes.*−¥300,000"))
    confirm(page, OPERATOR, "Ask for approval")
    expect(page.get_by_text("Not sent yet")).to_be_visible()
    expect(panel(page, "Applied commands")).to_contain_text("None on this day")

    go(page, "Overview")
    page.get_by_role("link", name="1 command awaiting approval").click()
    panel(page, "Approvals").get_by_role("button", name="Decide").click()
    expect(row(dialog, "B-HOUSE")).to_contain_text("Appears")
    confirm(page, OPERATOR, "Approve and send")
    expect(dialog.get_by_role("alert")).to_contain_text("nobody can approve their own")
    confirm(page, APPROVER, "Approve and send")
    expect(panel(page, "Approvals")).to_contain_text("Approved by treasury")
    expect(row(panel(page, "Applied commands"), "36,000")).to_contain_text(re.compile("risk-desk.*treasury"))


def test_a_rerun_that_would_be_refused_cannot_be_sent(page):
    page.goto("/#/commands?type=rerun&cutoff=daily&why=a+drill")
    page.get_by_role("button", name="Review").click()
    expect(page.get_by_role("dialog")).to_contain_text(
        "would be refused: cutoff: that run is not due until 15:15"
    )
    expect(page.get_by_role("button", name="Send command")).to_be_disabled()


def test_what_is_acknowledged_leaves_the_verdict_even_if_redis_is_lost_and_what_is_new_does_not(
    page, play, redis
):
    verdict = panel(page, "Verdict")
    expect(verdict).to_contain_text(re.compile("1 alert.*1 message rejected or late"))
    verdict.get_by_role("link", name="1 alert").click()
    expect(panel(page, "Stale index")).to_contain_text("Restore the index feed")
    for kind in ("Stale index", "Rejected and late"):
        panel(page, kind).get_by_role("button", name="Acknowledge all 1").click()
        page.get_by_label("Note").fill(MARKUP_NOTE)
        confirm(page, OPERATOR, "Acknowledge")
        expect(panel(page, kind)).to_contain_text(
            re.compile(f"Acknowledged by risk-desk at .*: {MARKUP_NOTE}")
        )

    redis.lose_data()
    redis.start()
    play(trade("11:09", 2, "UNLISTED"))
    page.reload()
    expect(panel(page, "Rejected and late")).to_contain_text("1 of 2 not acknowledged")
    expect(panel(page, "Stale index")).to_contain_text(MARKUP_NOTE)
    go(page, "Overview")
    expect(verdict).to_contain_text("1 message rejected or late")
    expect(verdict).not_to_contain_text("alert")


def test_a_member_signs_in_by_token_or_at_its_provider_and_sees_only_its_own(
    page, pipeline, browser, monkeypatch
):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # for the provider, which serves plain HTTP
    with run_server_in_thread(user_claims=[User(sub="b-broker", claims={"participants": ["B"]})]) as provider:
        pipeline.kill_dashboard()
        issuer = f"http://localhost:{provider.server_port}"
        pipeline.start_dashboard(
            *(
                "--oidc-issuer",
                issuer,
                "--oidc-client-id",
                "marginwatch",
                "--oidc-participants-claim",
                "participants",
            ),
            MARGINWATCH_OIDC_CLIENT_SECRET="client-secret-for-tests",
            MARGINWATCH_MEMBER_TOKENS=f"a-broker={MEMBERS_TOKEN} A",
            NO_PROXY="localhost",
        )
        with browser.new_context(base_url=pipeline.address) as context:
            # The provider's form links to a stylesheet elsewhere.
            context.route(
                lambda url: not url.startswith((issuer, pipeline.address)), lambda route: route.abort()
            )
            other = context.new_page()
            other.goto("/")
            other.get_by_role("link", name="Use single sign-on").click()
            other.get_by_role("button", name="b-broker").click()
            expect(other.get_by_text("Member's view of B")).to_be_visible()
            expect(panel(other, "Open calls")).to_contain_text("No call is open")

    refused = []
    page.on("response", lambda answer: answer.status == 403 and refused.append(answer.url))
    page.get_by_label("Token").fill(MEMBERS_TOKEN)
    page.keyboard.press("Enter")
    expect(row(panel(page, "Open calls"), "A-HOUSE")).to_contain_text("¥300,000")
    expect(page.get_by_role("navigation")).to_have_text("OverviewCallsMarginsPricesParametersWhat-if")
    for view, shown in {
        "margins?tab=accounts": "A-CLIENT",
        "prices": FUTURE,
        "commands": "A-HOUSE",
        "calls": "A-HOUSE",
    }.items():
        page.goto(f"/#/{view}")
        expect(page.get_by_role("main")).to_contain_text(shown)
        expect(page.get_by_role("main")).not_to_contain_text(re.compile("B-HOUSE|Override|Delivery"))
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Print").click()
    expect(opened.value.locator("body")).to_contain_text(re.compile("A-HOUSE.*300,000", re.S))
    assert refused == []

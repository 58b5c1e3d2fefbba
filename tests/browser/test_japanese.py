"""The page in Japanese, on a day of a few messages."""

import json
import re

import pytest
from playwright.sync_api import expect

from marginwatch.files.day_folder import write_day_folder
from tests.browser.finding import go, panel, row
from tests.support.dashboards import OPERATOR
from tests.support.flows import FUTURE, folder, heartbeat, tick, trade

pytestmark = pytest.mark.browser

# Each address, and something that it shows once it has loaded.
VIEWS = {
    "overview": "A-HOUSE",
    "calls": "A-HOUSE",
    "calls?tab=history": "を請求",
    "margins?tab=accounts": "A-HOUSE",
    "margins?tab=cash-settlements": "差引額",
    "margins": "請求なし",
    "prices": FUTURE,
    "prices?cutoff=now": "参考値",
    "parameters": "確定",
    "what-if": "試算する",
    "feeds": "無受信時間",
    "feeds?tab=alerts": "判定不完全",
    "feeds?tab=alerts&show=list": "判定不完全",
    "feeds?tab=rejected": "受信位置",
    "commands?type=rerun": "この取引日の操作はありません",
    "explain?account=A-HOUSE&run=emergency": "の建玉",
    "stress": "テストを実行",
}
# All that is shown or read out, less what is marked as English or is a name.
TEXTS = """() => [...document.querySelectorAll("title, #app *")]
  .filter((element) => !element.closest("[lang=en], code, .name"))
  .flatMap((element) => [
    ...[...element.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE).map((node) => node.data),
    ...["title", "aria-label", "placeholder"].map((name) => element.getAttribute(name) ?? ""),
  ])"""
NO_STORAGE = 'Object.defineProperty(window, "localStorage", { get() { throw new Error("refused"); } })'


@pytest.fixture(scope="module", autouse=True)
def day(pipeline, tmp_path_factory):
    place = tmp_path_factory.mktemp("japanese")
    write_day_folder(folder(), place / "day")
    pipeline.run("open-day", place / "day")
    crash = [trade("12:59", 28_500), trade("13:30", 1, "UNLISTED"), tick("15:00", 28_400), heartbeat("17:00")]
    (place / "feed.jsonl").write_text("".join(json.dumps(each) + "\n" for each in crash))
    pipeline.run("feed", place / "feed.jsonl")


def stray_english(page):
    texts = (re.sub(r"marginwatch\S*|Kafka|Redis", "", text) for text in page.evaluate(TEXTS))
    return [text for text in texts if re.search("[a-z]{2}", text)]


def test_the_switch_keeps_a_form_leaves_no_english_in_any_view_and_is_remembered(page):
    expect(page.get_by_label("Cut-offs")).to_contain_text("Daily done")
    go(page, "Commands")
    page.get_by_label("Command", exact=True).select_option("declare_emergency")
    page.get_by_label("Reason").fill("Overview")
    page.get_by_role("button", name="日本語").click()
    expect(page.locator("html")).to_have_attribute("lang", "ja")
    expect(page).to_have_title(re.compile("操作 · marginwatch"))
    expect(page.get_by_text("モデル(AI)による翻訳")).to_be_visible()
    expect(page.get_by_label("取引日")).to_have_text("2024年8月5日(月)")

    page.get_by_role("button", name="確認へ進む").click()
    expect(page.get_by_role("dialog")).to_contain_text(
        re.compile("緊急取引証拠金を発動する。.*理由 Overview")
    )
    expect(page.get_by_role("dialog")).to_contain_text("緊急計算（直ちに反映）")
    assert stray_english(page) == ["Overview"]  # the reason, as it was typed
    page.get_by_label("オペレーターのトークン").fill(f"not-{OPERATOR.token}")
    page.get_by_role("button", name="送信する").click()
    expect(page.get_by_role("alert")).to_contain_text("オペレーターのトークンではありません")

    # These were loaded in English, so a text that is worded only once would show.
    for view, shown in VIEWS.items():
        page.goto(f"/#/{view}")
        expect(page.get_by_role("main")).to_contain_text(shown)
        assert stray_english(page) == [], view
    page.get_by_role("button", name="テストを実行").click()
    expect(row(panel(page, "ケース別の結果"), "現状")).to_be_visible()
    assert stray_english(page) == []

    page.reload()
    expect(panel(page, "ストレステスト")).to_be_visible()


def test_the_tooltip_that_says_why_a_contract_stands_unpriced_is_marked_as_english(page):
    page.get_by_role("button", name="日本語").click()
    page.goto("/#/prices")
    expect(page.locator(".standing").get_by_text("値段未決定")).to_be_visible()  # it loads after the rows
    assert stray_english(page) == []
    expect(page.locator(".standing").get_by_title("override would price it")).to_have_attribute("lang", "en")


def test_the_first_known_language_of_the_browser_decides_and_the_switch_needs_no_storage(page):
    page.add_init_script(NO_STORAGE)
    page.add_init_script('Object.defineProperty(navigator, "languages", { value: ["de", "ja-JP", "en"] })')
    page.route("**/api/access", lambda route: route.fulfill(json={"needs_sign_in": True}))
    page.reload()
    page.get_by_label("トークン").fill("half")
    assert stray_english(page) == []
    page.get_by_role("button", name="English").click()
    expect(page.get_by_label("Token")).to_have_value("half")
    expect(page.locator("html")).to_have_attribute("lang", "en")
    expect(page.get_by_text("モデル(AI)による翻訳")).to_be_hidden()

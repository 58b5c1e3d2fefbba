"""From a counterparty's codes to the open day's names."""

import pytest

from marginwatch.gateway.code_tables import read_codes
from marginwatch.gateway.fix.message import FixMessage
from models.errors import InputError
from tests.gateway.translating import Translating, brief, cause_of, small_listings
from tests.gateway.wire import execution, framed, increment


def table(folder, name, text):
    (folder / name).write_text(text)
    return str(folder / name)


@pytest.mark.parametrize(
    ("what", "name"),
    [
        ("55=NF12", "NF12"),
        ("55=[N/A]|48=169120018|22=8", "NF12"),
        ("55=139093018", "NP9"),
        ("55=NK225|107=NC9", "NC9"),
        ("55=ＮＦ９", "NF9"),
        ("55=NK225F|200=202412", "NF12"),
        ("55=225|167=FUT|200=202409|202=0|201=0", "NF9"),
        ("55=225|200=202409|202=33000.00|201=0", "NP9"),
        ("55=NK225O|461=OCEICS|200=202409|202=33000", "NC9"),
        ("55=225|541=20241213", "NF12"),
        ("55=225M|200=20240816|202=33000|201=1", "MC8B"),
        ("55=225M|200=202408|205=8|202=33000|201=1", "MC8A"),
        ("55=225M|200=202408w3|202=33000|201=1", "MC8B"),
        ("55=7203|200=202409|202=2600|201=1", "SC9"),
    ],
)
def test_an_instrument_is_found_by_issue_code_by_name_or_by_its_terms(what, name):
    assert brief(Translating().take(execution("E1", what=what)), "instrument") == [(name,)]


@pytest.mark.parametrize(
    ("what", "cause"),
    [
        ("55=NF3", "instrument: 'NF3' is not known on 2024-08-05"),
        ("55=NK225F", "is not known"),
        ("55=NK225", "is not known"),
        ("55=225|167=OPT|200=202409", "is not known"),
        ("55=225|200=202409|202=33000", "is not known"),
        ("55=225|200=202409|201=1", "is not known"),
        ("55=225|200=202409|541=20241213", "is not known"),
        ("55=225M|200=202408|202=33000|201=1", "may be MC8A, MC8B; its day of expiry"),
        ("55=NF9|48=169120018", "may be NF12, NF9; they must name one"),
        ("55=NF9|200=202412", "names 'NF9', which has other terms"),
        ("55=NP9|202=33000|201=1", "which has other terms"),
        ("55=7203", "is an underlying, and no contract"),
        ("55=225|200=2409", "MaturityMonthYear (200): '2409'"),
        ("55=225|461=OP|201=1|202=33000", "disagree"),
        ("55=[N/A]", "it names no instrument"),
    ],
)
def test_an_instrument_that_is_in_any_doubt_is_not_guessed(what, cause):
    assert cause in cause_of(Translating().take(execution("E1", what=what)))


def test_the_table_of_instruments_names_a_contract_a_product_or_an_index_or_has_one_ignored(tmp_path):
    rows = "code,name,ignore\nNKU4,NF9,\nNK,NK225F,\nN225,NK225,\nUSDJPY,,yes\n"
    line = Translating(instruments=table(tmp_path, "instruments.csv", rows))

    fills = line.take(*(execution(what, what=what) for what in ("55=NKU4", "55=NK|200=202412", "55=USDJPY")))
    ticks = line.take(increment("279=0|269=3|55=N225|270=33204.5"))

    assert brief(fills + ticks, "instrument", "index") == [("NF9", None), ("NF12", None), (None, "NK225")]


def test_with_a_table_of_accounts_no_other_code_is_taken_for_a_name(tmp_path):
    rows = "code,account,ignore\n0042,H2,\n顧客1,C1,\nTEST,,yes\nGONE,H9,\n"
    line = Translating(accounts=table(tmp_path, "accounts.csv", rows))

    def booked(code):
        return line.take(execution(code, account=code))

    assert brief(booked("0042") + booked("顧客1"), "participant", "account") == [("P2", "H2"), ("P1", "C1")]
    assert booked("TEST") == []
    assert cause_of(booked("H1")) == "account: 'H1' is not in accounts.csv"
    assert "'0042' without its leading zeros" in cause_of(booked("42"))
    assert cause_of(booked("GONE")) == "account: 'H9' is not known on 2024-08-05"


def test_an_account_in_shift_jis_is_found(tmp_path):
    line = Translating(accounts=table(tmp_path, "accounts.csv", "code,account\n顧客1,C1\n"))
    body = execution("E1", account="顧客1") + "|52=20240805-01:00:00|"

    line.translator.take(FixMessage(framed(body.encode("cp932"))))

    assert brief(line.given(), "account") == [("C1",)]


def test_a_rejection_gives_the_message_and_its_place_but_no_password():
    (rejected,) = Translating().take(execution("E1", what="55=NF3") + "|554=hunter|two")

    assert rejected["place"] == "line, MsgSeqNum 1"
    assert "|17=E1|" in rejected["message"] and rejected["message"].endswith("|554=***")


def test_every_unmapped_fill_is_rejected_but_an_instruments_prints_only_once():
    trade = increment("279=0|269=2|55=NF3|270=33180|271=1")

    given = Translating().take(execution("E1", what="55=NF3"), execution("E2", what="55=NF3"), *[trade] * 50)

    assert brief(given, "type") == [("unmapped",)] * 3


def test_a_fill_on_a_session_that_does_not_vouch_for_accounts_is_rejected():
    assert "not among this session's topics" in cause_of(Translating(topics=["trades"]).take(execution("E1")))


def test_a_book_that_was_kept_while_unmapped_goes_on_under_its_name(tmp_path):
    path = table(tmp_path, "instruments.csv", "code,name\n")
    line = Translating(instruments=path)
    line.take(increment("279=0|269=0|55=NKU4|270=33180|271=1", "279=0|269=1|270=33200|271=1"))

    table(tmp_path, "instruments.csv", "code,name\nNKU4,NF9\n")
    for _ in range(2):
        line.mapping.refresh(small_listings())

    assert brief(line.take(increment("279=0|269=1|55=NKU4|270=33190|271=1")), "bid", "ask") == [
        ("33180", "33190")
    ]


def test_a_table_that_is_spoilt_while_it_is_in_use_leaves_the_last_sound_one(tmp_path):
    line = Translating(accounts=table(tmp_path, "accounts.csv", "code,account\nA,H1\n"))

    path = tmp_path / "accounts.csv"

    for spoil in (lambda: path.write_text("code,account\nA,H2\nA,C1\n"), path.unlink):
        spoil()
        for _ in range(2):
            line.mapping.refresh(small_listings())

        assert "accounts.csv" in line.mapping.accounts.fault
        assert brief(line.take(execution("E1", account="A")), "account") == [("H1",)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("code,account\nA,\n", "row 2, column account: give 'A' either a name here, or yes under ignore"),
        ("code,account,ignore\nA,H1,yes\n", "either a name"),
        ("code,account\nA,H1\nA,H2\n", "row 3, column code: 'A' has another meaning"),
        ("code,acount\nA,H1\n", "account"),
    ],
)
def test_a_faulty_table_is_refused_with_its_row(tmp_path, rows, cause):
    table(tmp_path, "accounts.csv", rows)

    with pytest.raises(InputError) as refusal:
        read_codes(tmp_path / "accounts.csv", "account")

    assert cause in str(refusal.value)

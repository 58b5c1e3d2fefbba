"""A small day to map against, and a simulated day's feed as a counterparty would send it in FIX."""

import json
from datetime import datetime, timedelta
from itertools import count

from tests.gateway.wire import execution, increment, stamped

SMALL_DAY = {
    "day.toml": 'trading_day = 2024-08-05\nmargin_method = "span"\n',
    "instruments.csv": """\
instrument,product,contract_month,last_trading_day,expiry,put_call,strike,underlying,previous_settlement,issue_code
NF9,NK225F,2024-09,2024-09-12,2024-09-13,,,,35850,169090018
NF12,NK225F,2024-12,2024-12-12,2024-12-13,,,,35700,169120018
NP9,NK225O,2024-09,2024-09-12,2024-09-13,put,33000,,400,139093018
NC9,NK225O,2024-09,2024-09-12,2024-09-13,call,33000,,3200,149093018
MC8A,NK225MO,2024-08,2024-08-08,2024-08-09,call,33000,,2900,
MC8B,NK225MO,2024-08,2024-08-15,2024-08-16,call,33000,,2950,
SC9,SECO,2024-09,2024-09-12,2024-09-13,call,2600,7203,90,
""",
    "parameters.csv": """\
group,price_scan_range,volatility_scan_range,previous_close,intra_spread_charge,short_option_minimum
NK225,1620000,0.09,35909.70,81000,64800
SEC-7203,20000,0.1,2600,0,500
""",
    "accounts.csv": "account,participant,kind,deposited\nH1,P1,house,0\nC1,P1,customer,0\nH2,P2,house,0\n",
}

_CONDITIONS = {"auction": "", "closing_auction": "|625=4", "strategy": "|277=AA", "off_exchange": "|828=1"}


def write_small_day(folder, channels=""):
    folder.mkdir(exist_ok=True)
    for name, text in SMALL_DAY.items():
        (folder / name).write_text(
            text + (f"[channels]\n{channels}" if channels and name == "day.toml" else "")
        )
    return folder


class InFix:
    """Market data is in FIX 5.0 SP2, and names a contract by its terms. Fills are in FIX 4.4."""

    def __init__(self, instruments):
        self._instruments = {row.name: row for row in instruments}
        self._books, self._ids = {}, count(1)

    def messages(self, lines):
        """The session, the time of sending and the body of each. FIX carries no balances."""
        for message in map(json.loads, lines):
            kind, time = message["type"], message["time"]
            sent = (datetime.fromisoformat(time) + timedelta(milliseconds=3)).isoformat()
            if kind == "fill":
                yield "fills", sent, self._fill(message)
            elif kind not in ("collateral", "heartbeat"):
                yield "market", sent, increment(*getattr(self, f"_{kind}")(message, stamped(time)))

    def _fill(self, fill):
        terms = {
            "time": fill["time"],
            "side": 1 if fill["side"] == "buy" else 2,
            "what": f"55={fill['instrument']}",
        }
        ref = f"E{next(self._ids)}"
        return execution(ref, fill["quantity"], fill["price"], account=fill["account"].lower(), **terms)

    def _trade(self, trade, stamp):
        terms = f"270={trade['price']}|271={trade['quantity']}|{stamp}{_CONDITIONS[trade['kind']]}"
        return [f"279=0|269=2|278=T{next(self._ids)}|{self._named(trade['instrument'])}|{terms}"]

    def _spread_trade(self, trade, stamp):
        legs = f"555=2|600={trade['far']}|624=2|600={trade['instrument']}|624=1"
        return [f"279=0|269=2|55=[N/A]|{legs}|270={trade['price']}|271={trade['quantity']}|{stamp}"]

    def _index(self, tick, stamp):
        return [f"279=0|269={5 if tick.get('final') else 3}|55={tick['index']}|270={tick['value']}|{stamp}"]

    def _quote(self, quote, stamp):
        """A book of two levels. A side that has not moved is not sent again, so the book must be kept."""
        name, entries = quote["instrument"], []
        for kind, price, worse in (("0", quote["bid"], 0.5), ("1", quote["ask"], 2)):
            was, ids = self._books.get((name, kind), (None, ()))
            if price == was:
                continue
            entries += [f"279=2|278={each}|{stamp}" for each in ids]
            prices = (round(price * worse, 4), price) if price else ()
            self._books[name, kind] = price, (ids := [f"B{next(self._ids)}" for _ in prices])
            entries += [
                f"279=0|269={kind}|278={each}|{self._named(name)}|270={level}|271=5|{stamp}"
                for each, level in zip(ids, prices, strict=True)
            ]
        tops = [ids[-1] for kind in "01" if (ids := self._books.get((name, kind), (None, ()))[1])]
        return entries or [f"279=1|278={tops[0]}|271=7|{stamp}"]

    def _named(self, name):
        row = self._instruments[name]
        if row.product.startswith("SEC") or row.expiry.year > 2050:
            return f"55={name}"
        terms = f"55={row.product}|200={row.contract_month.replace('-', '')}|541={row.expiry:%Y%m%d}"
        return f"{terms}|202={row.strike}|201={int(row.put_call == 'call')}" if row.strike else terms


def account_table(accounts):
    return "code,account\n" + "".join(f"{each.name.lower()},{each.name}\n" for each in accounts)

"""An operator's morning, put into a day's feed so that its calls get revisions and withdrawals."""

import json
from datetime import datetime, time

from models.japan_time import JST

_UNPAYABLE = 10**13  # more than any simulated deposit


def commands_of(day, house_accounts, random):
    """In order, each with its time.

    One account is always called at 11:00, and again in each of two reruns. Another is called in the first
    rerun, and that call is withdrawn in the second unless the account is short anyway.
    """
    revised, withdrawn = random.sample(house_accounts, 2)

    def add_on(account, amount):
        return {"type": "set_add_on", "account": account, "amount": amount}

    rerun = {"type": "rerun", "cutoff": "intraday"}
    steps = {
        time(9, 30): [add_on(revised, _UNPAYABLE)],
        time(11, 20): [add_on(revised, 3 * _UNPAYABLE), add_on(withdrawn, _UNPAYABLE), rerun],
        time(11, 40): [add_on(revised, 2 * _UNPAYABLE), add_on(withdrawn, None), rerun],
        time(12, 0): [add_on(revised, None)],
    }
    for clock, commands in steps.items():
        moment = datetime.combine(day, clock, JST)
        for command in commands:
            fields = {"time": moment.isoformat(), "trading_day": str(day), "who": "risk-desk", "why": "drill"}
            yield moment, json.dumps(command | fields).encode()

"""FIX messages written by hand, with | for SOH. Nothing here uses the gateway's own code."""

from datetime import UTC, datetime

BEGIN_STRINGS = {"4.2": "FIX.4.2", "4.4": "FIX.4.4", "5.0SP2": "FIXT.1.1"}


def utc(time):
    """FIX's form of a time in Japan: "10:59:50.1" on 5 August 2024, or any with its date and offset."""
    moment = datetime.fromisoformat(time if "T" in time else f"2024-08-05T{time}+09:00")
    return f"{moment.astimezone(UTC):%Y%m%d-%H:%M:%S.%f}"[:-3]


def stamped(time):
    """An entry's date and time."""
    return "272={}|273={}".format(*utc(time).split("-"))


def framed(body, version="4.4"):
    data = (body if isinstance(body, bytes) else body.encode()).replace(b"|", b"\x01")
    return sealed(data, version)


def sealed(data, version="4.4"):
    text = b"8=%s\x019=%d\x01%s" % (BEGIN_STRINGS[version].encode(), len(data), data)
    return text + b"10=%03d\x01" % (sum(text) % 256)


def fix(body, seq=1, sent="10:00:00", *, version="4.4", sender="VENUE", target="FIRM", resent=None):
    """`body` begins with its MsgType. `resent` is the time of a resend of what was first `sent` earlier."""
    kind, _, rest = body.partition("|")
    times = f"43=Y|52={utc(resent)}|122={utc(sent)}" if resent else f"52={utc(sent)}"
    return framed(f"{kind}|34={seq}|49={sender}|56={target}|{times}|{rest}{'|' if rest else ''}", version)


def fields_of(text):
    """Of a repeated tag, the last."""
    return dict(field.split("=", 1) for field in text.strip("\x01").split("\x01"))


def execution(
    ref, quantity=2, price=33180, *, time="10:00:00", account="H1", side=1, what="55=NF9", kind="150=F"
):
    """An ExecutionReport that is sound in any version, given that version's `kind`."""
    return (
        f"35=8|37=O-{ref}|17={ref}|{kind}|39=2|1={account}|{what}|54={side}|32={quantity}|31={price}"
        f"|151=0|14={quantity}|6={price}|60={utc(time)}"
    )


def increment(*entries):
    return f"35=X|268={len(entries)}|" + "|".join(entries)


def snapshot(what, *entries):
    return "|".join([f"35=W|{what}|268={len(entries)}", *entries])

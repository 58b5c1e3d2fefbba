"""A statement as CSV: one table, whose `section` and `key` are the same in both languages."""

import io
from collections.abc import Iterable, Iterator

from marginwatch.files.exports import write_csv
from marginwatch.statement.breakdown import Figures, Term
from marginwatch.statement.composing import Statement
from marginwatch.statement.wording import Language, Sentence, Wording

_Row = dict[str, object]

_BYTE_ORDER_MARK = "\ufeff"  # without it Excel misreads Japanese
_COLUMNS = (
    *(
        "section",
        "key",
        "item",
        "text",
        "amount",
        "account",
        "kind",
        "in_omnibus",
        "risk",
        "net_option_value",
    ),
    *("initial_margin", "add_on", "loss", "delivery_margin", "requirement", "deposited"),
    *("instrument", "net", "price"),
)


def statement_csv(statement: Statement, language: Language) -> str:
    words, text = Wording(statement, language), io.StringIO()
    sections = {
        "notice": _said(words.disclaimers(), words.warnings(), words.standing()),
        "call": _facts(words),
        "part": _terms(words, statement.parts),
        "total": _terms(words, words.totals()),
        "account": _accounts(words),
        "member": _members(words),
        "position": _positions(words),
        "note": _said(words.sum_notes(), words.account_notes(), words.position_notes()),
    }
    rows = (map({"section": name, **row}.get, _COLUMNS) for name, rows in sections.items() for row in rows)
    write_csv(text, [*map(words.say, _COLUMNS)], rows)
    return _BYTE_ORDER_MARK + text.getvalue()


def _said(*groups: Iterable[Sentence]) -> Iterator[_Row]:
    return ({"key": key, "text": text} for group in groups for key, text in group)


def _facts(words: Wording) -> Iterator[_Row]:
    statement, history, call = words.statement, words.statement.history, words.statement.call
    facts = {
        "call_id": call.id,
        "participant": call.participant,
        "account": call.account,
        "trading_day": call.trading_day.isoformat(),
        "run": words.say(call.cutoff),
        "revision": call.revision,
        "method": words.say(statement.method or "unknown"),
        "deadline": call.deadline.isoformat(),
        "state": words.say(history.state),
        "changed_at": history.status.time.isoformat() if history.status else None,
        "incomplete": call.incomplete,
        "withdrawn": history.withdrawn_at is not None,
        "superseded_by": history.superseded_by.id if history.superseded_by else None,
        "replaces": call.supersedes,
        "simulated": statement.simulated,
        "made_at": statement.made_at.isoformat(timespec="seconds"),
    }
    return ({"key": key, "item": words.say(key), "text": value} for key, value in facts.items())


def _terms(words: Wording, terms: Iterable[Term]) -> Iterator[_Row]:
    return ({"key": key, "item": words.say(key), "amount": amount} for key, amount in terms)


def _accounts(words: Wording) -> Iterator[_Row]:
    if breakdown := words.statement.breakdown:
        for figures, adds in breakdown.lines:
            yield _account(words, "adds", figures) | {"amount": adds}
        if (unlisted := breakdown.unlisted).accounts:
            item = words.say("unlisted", count=unlisted.accounts)
            yield {"key": "unlisted", "item": item, "amount": unlisted.adds}
        yield from _terms(words, filter(None, [breakdown.remainder]))


def _members(words: Wording) -> Iterator[_Row]:
    if breakdown := words.statement.breakdown:
        yield from (_account(words, "member", figures) for figures in breakdown.members)


def _account(words: Wording, key: str, figures: Figures) -> _Row:
    return figures._asdict() | {
        "key": key,
        "item": words.say(key),
        "text": words.say("not_margined") if figures.requirement is None else None,
        "kind": words.say(figures.kind),
        "in_omnibus": figures.omnibus,
        "delivery_margin" if words.statement.call.cutoff == "daily" else "loss": figures.third_part,
    }


def _positions(words: Wording) -> Iterator[_Row]:
    for line in words.statement.positions or ():
        text = None if line.is_margined else words.say("not_margined")
        yield line._asdict() | {"key": "position", "item": words.say("positions_heading"), "text": text}

"""What a service would know after opening some day folders."""

from models.day import Directory


def directory_after(start, known=None):
    market = start.market

    def carried(name):
        return getattr(known, name) if known else {}

    instruments = carried("instruments") | {each.name: each for each in market.instruments}
    return Directory(
        trading_day=market.trading_day,
        revision=1,
        carried_from=None,
        margin_method=market.margin_method or known.margin_method,
        rulebook_overlay=market.rulebook_overlay,
        instruments=instruments,
        parameters=carried("parameters") | market.parameters,
        accounts=carried("accounts")
        | {each.name: (each.participant, each.kind) for each in start.books.accounts},
        assets=[*carried("assets"), *market.assets],
        scenario_groups=list(market.scenarios.groups if market.scenarios else carried("scenario_groups")),
        folder_digests=[],
    )

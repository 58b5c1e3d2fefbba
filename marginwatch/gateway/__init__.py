"""Gateways: services that turn a counterparty's protocol into messages on the input topics.

The modules here serve any protocol. Each protocol is a subpackage that has, as `fix` does:

- `config`, whose sessions extend `FeedSettings`;
- `translator`, which puts a `Draft` in an `Outbox` for each fill, print or cancel, and does no I/O;
- `connections`, which drives one `Feed` for each session, and is passed to `run_gateway`;
- `logs`, which runs the same translator over recorded messages.
"""

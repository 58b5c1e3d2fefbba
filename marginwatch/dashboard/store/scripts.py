"""Loads the Lua scripts in this folder."""

from importlib.resources import files

from redis.asyncio import Redis
from redis.commands.core import AsyncScript


def load_script(redis: Redis, *names: str) -> AsyncScript:
    """One script from several files, since Lua in Redis has no imports."""
    texts = (files(__package__).joinpath(f"{name}.lua").read_text("utf-8") for name in names)
    return redis.register_script("\n".join(texts))

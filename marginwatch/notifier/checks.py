"""What `marginwatch doctor` asks of Redis and the routes. Each fault is what is wrong, and what to do."""

from marginwatch.notifier.route_options import RouteFlags
from marginwatch.redis_client import RedisSettings, connected_redis
from models.errors import InputError, ServiceError


async def redis_faults(settings: RedisSettings) -> list[tuple[str, str]]:
    try:
        async with connected_redis(settings):
            return []
    except ServiceError as error:
        wrong, _, remedy = str(error).rpartition("; ")
        return [(wrong, remedy)]


async def route_faults(routes: RouteFlags) -> list[tuple[str, str]]:
    """Sends no notice."""
    try:
        routes.receivers()
    except InputError as error:
        return [(str(error), "mend the route")]
    return []

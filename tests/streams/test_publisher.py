import json
from datetime import date

from models.events import Rejected
from streams import topics
from streams.admin import Layout
from streams.publisher import Publisher
from streams.settings import KafkaSettings


def test_an_event_that_kafka_would_refuse_gives_way_to_an_alert_and_holds_up_no_other():
    small = Rejected(id="small", trading_day=date(2024, 8, 5), message="", place="", cause="")
    huge = small.model_copy(update={"id": "huge", "message": "x" * 1_000_000})
    publisher = Publisher(None, KafkaSettings(), Layout(dict.fromkeys(topics.OUTPUTS, 1)))

    parcel = publisher.parcel(events=[huge, small])

    ((_, alert),) = parcel["marginwatch.operations", 0]
    assert (json.loads(alert)["kind"], json.loads(alert)["subject"]) == ("set_aside", "huge")
    assert parcel["marginwatch.rejected", 0] == [(b"small", small.to_json())]

from tests.support.processes import kafka_environment, running_marginwatch
from tests.support.waiting import until


def test_a_worker_writes_nothing_in_its_working_folder(kafka, tmp_path, monkeypatch):
    folder = tmp_path / "working"
    folder.mkdir()
    monkeypatch.chdir(folder)

    with running_marginwatch("worker", log=tmp_path / "log", environment=kafka_environment(kafka)) as worker:
        until(lambda: "shards recovered" in worker.output())

    assert list(folder.iterdir()) == []

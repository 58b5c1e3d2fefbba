"""The route that needs no Maven, against a small repository on loopback."""

import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from zipfile import ZipFile, ZipInfo

import pytest

from marginwatch.stack import StackUnavailable, jars
from marginwatch.stack.maven import central_mirror

SIGN_IN = "<servers><server><id>m</id><username>ci</username><password>p@ss</password></server></servers>"


def write_settings(home, url, mirror_of="*", more=""):
    (home / ".m2").mkdir(exist_ok=True)
    (home / ".m2" / "settings.xml").write_text(
        '<settings xmlns="http://maven.apache.org/SETTINGS/1.0.0"><mirrors><mirror><id>m</id>'
        f"<mirrorOf>{mirror_of}</mirrorOf><url>{url}</url></mirror></mirrors>{more}</settings>"
    )
    return home / ".m2" / "settings.xml"


def add_artifact(repository, name, needs=()):
    def named(each):
        return f"<groupId>test</groupId><artifactId>{each}</artifactId><version>1</version>"

    folder = repository / "test" / name / "1"
    folder.mkdir(parents=True)
    listed = "".join(f"<dependency>{named(each)}<scope>{scope}</scope></dependency>" for each, scope in needs)
    (folder / f"{name}-1.pom").write_text(
        f"<project>{named(name)}<dependencies>{listed}</dependencies></project>"
    )
    return write_jar(folder / f"{name}-1.jar", name)


def write_jar(path, content):
    with ZipFile(path, "w") as jar:
        jar.writestr(ZipInfo("name"), content)  # with no date, so the same content gives the same bytes
    return path


def pin(path, *names):
    digests = [hashlib.sha256(write_jar(path, name).read_bytes()).hexdigest() for name in names]
    path.write_text("".join(f"{digest}  {name}-1.jar\n" for digest, name in zip(digests, names, strict=True)))
    return path


@pytest.fixture
def repository(tmp_path, monkeypatch):
    folder = tmp_path / "repository"
    add_artifact(folder, "broker", [("library", "runtime"), ("checks", "test")])
    add_artifact(folder, "checks")
    for name in ("HOME", "PATH", "MARGINWATCH_CACHE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(jars, "_ARTIFACTS", ("test:broker:1",))
    monkeypatch.setattr(jars, "_PINS", pin(tmp_path / "pins", "broker", "library"))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        write_settings(tmp_path, f"http://127.0.0.1:{server.server_port}/", more=SIGN_IN)
        yield folder
        server.shutdown()


def test_starts_at_the_same_time_share_one_download_from_the_users_mirror(repository, capfd):
    add_artifact(repository, "library")
    with ThreadPoolExecutor(3) as pool:
        [folder] = set(pool.map(jars.kafka_jars, [print] * 3))
    assert sorted(jar.name for jar in folder.iterdir()) == ["broker-1.jar", "library-1.jar"]
    assert capfd.readouterr().err.count("broker-1.jar HTTP") == 1


@pytest.mark.parametrize("fault", ["absent", "cut short"])
def test_a_failed_download_gives_its_reason_and_leaves_nothing_behind(repository, tmp_path, fault):
    jar = add_artifact(repository, "library")
    whole = jar.read_bytes()
    jar.unlink() if fault == "absent" else jar.write_bytes(whole[:20])
    with pytest.raises(StackUnavailable, match=r"cannot download Apache Kafka .*jgo: .*library") as failure:
        jars.kafka_jars(print)
    assert "p%40ss" not in str(failure.value)
    jar.write_bytes(whole)
    assert (jars.kafka_jars(print) / jar.name).read_bytes() == whole


def test_a_sound_jar_that_is_not_the_pinned_one_is_refused(repository, tmp_path):
    write_jar(add_artifact(repository, "library"), "something else")
    with pytest.raises(
        StackUnavailable, match=r"library-1.jar has the SHA-256 \w{64}, not the pinned \w{64}"
    ):
        jars.kafka_jars(print)
    assert not list(tmp_path.glob("kafka-*"))


def test_a_dependency_that_is_not_pinned_is_left_out(repository):
    add_artifact(repository, "library", [("stowaway", "runtime")])
    add_artifact(repository, "stowaway")
    assert sorted(jar.name for jar in jars.kafka_jars(print).iterdir()) == ["broker-1.jar", "library-1.jar"]


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda folder: write_jar(folder / "library-1.jar", "changed"), "library-1.jar has the SHA-256"),
        (lambda folder: (folder / "library-1.jar").unlink(), "library-1.jar is missing"),
        (lambda folder: write_jar(folder / "more.JAR", "more"), "more.JAR is not one of Kafka's jars"),
    ],
)
def test_a_cache_that_differs_from_the_pins_is_fetched_again(repository, harm, said):
    add_artifact(repository, "library")
    folder, reports = jars.kafka_jars(print), []
    fetched = {jar.name: jar.read_bytes() for jar in folder.iterdir()}
    harm(folder)
    assert {jar.name: jar.read_bytes() for jar in jars.kafka_jars(reports.append).iterdir()} == fetched
    assert said in reports[0]


@pytest.mark.parametrize(
    ("mirror_of", "used"),
    [("central", True), ("external:*", True), ("a, central", True), ("*,!central", False), ("other", False)],
)
def test_a_mirror_counts_only_if_it_stands_for_central(tmp_path, mirror_of, used):
    settings = write_settings(tmp_path, "https://mirror.example/maven/", mirror_of, SIGN_IN)
    assert central_mirror(settings) == ("https://ci:p%40ss@mirror.example/maven" if used else None)

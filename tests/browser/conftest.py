"""Chromium, and a pipeline of its own for each module."""

import os
import shutil
import uuid

import pytest
from playwright.sync_api import expect, sync_playwright

from marginwatch.stack import RedisServer
from streams.settings import KafkaSettings
from tests.browser.pipeline import running_pipeline
from tests.support.waiting import PATIENCE_S

expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    # Playwright holds this thread's event loop, so it must end with this module.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def pipeline(browser, kafka_server, redis, tmp_path_factory):
    kafka = KafkaSettings(servers=kafka_server.address, prefix=f"test-{uuid.uuid4().hex[:12]}", partitions=2)
    with running_pipeline(tmp_path_factory.mktemp("pipeline"), kafka, redis.url) as running:
        yield running


@pytest.fixture
def page(browser, pipeline):
    """Far from Japan, in a locale that writes numbers differently. A script error or a blocked load fails."""
    faults = []
    with browser.new_context(
        timezone_id="America/New_York", locale="de-DE", base_url=pipeline.address
    ) as context:
        context.set_default_timeout(PATIENCE_S * 1000)
        opened = context.new_page()
        opened.on("pageerror", lambda error: faults.append(error.stack))
        opened.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        opened.on("request", lambda sent: sent.url.startswith(pipeline.address) or faults.append(sent.url))
        opened.goto("/")
        yield opened
    assert faults == []

"""Behind a real nginx on loopback, which by default does not say that it forwards."""

import os
import shutil
import socket
from contextlib import asynccontextmanager

import httpx
import pytest

from marginwatch.dashboard.tokens import Tokens
from marginwatch.stack import free_port
from marginwatch.stack.child import Child
from tests.support.dashboards import OPERATOR, VIEWER, bearer, running_dashboard
from tests.support.published import call, opened, publish
from tests.support.waiting import PATIENCE_S, eventually

DATA = ("/api/calls", "/api/accounts.csv", "/api/overview", "/api/events", "/metrics")
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server { listen 127.0.0.1:PORT; location / { proxy_pass UPSTREAM; VERSION } }
}
"""


@pytest.fixture
def nginx():
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("nginx is not installed")
    return program


@asynccontextmanager
async def proxied(nginx, folder, dashboard, http_version):
    port = free_port()
    text = CONFIGURATION.replace("PORT", str(port)).replace("UPSTREAM", str(dashboard.base_url).rstrip("/"))
    (folder / "nginx.conf").write_text(text.replace("VERSION", f"proxy_http_version {http_version};"))
    child = Child([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"], folder / "nginx.log")

    def listening():
        assert child.running, child.output()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        await eventually(listening)
        options = {"headers": {"Host": "risk.example"}, "timeout": PATIENCE_S, "trust_env": False}
        async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", **options) as client:
            yield client
    finally:
        child.stop()


# Each version has been nginx's default. Over 1.1, nothing in the request shows the proxy.
@pytest.mark.parametrize(("http_version", "holder"), [("1.0", OPERATOR), ("1.0", VIEWER), ("1.1", VIEWER)])
async def test_nobody_reads_through_nginx_without_signing_in(
    nginx, kafka, redis_url, tmp_path, http_version, holder
):
    await publish(kafka, opened(), call("A"))
    async with (
        running_dashboard(kafka, redis_url, tokens=Tokens((holder,))) as dashboard,
        proxied(nginx, tmp_path, dashboard, http_version) as client,
    ):
        for path in DATA:
            async with client.stream("GET", path) as response:
                assert response.status_code == 401, path
        assert (await client.get("/")).status_code == (await client.get("/readyz")).status_code == 200
        assert (await client.get("/api/access")).json()["needs_sign_in"]
        assert len((await client.get("/api/calls", headers=bearer(holder))).json()) == 1
        signed_in = await client.post("/api/sign-in", json={"token": holder.token})
        cookie = {"Cookie": signed_in.headers["set-cookie"].partition(";")[0]}
        assert len((await client.get("/api/calls", headers=cookie)).json()) == 1

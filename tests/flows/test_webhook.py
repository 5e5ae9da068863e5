import json
import threading
from base64 import b64encode
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from flows.news import report_news
from flows.webhook import body_for
from reports.margins import Creep
from studies.pipeline import assess, check_request
from studies.request import RunRequest
from studies.settings.notify import NotifySettings
from studies.store.folder import open_store
from tests.flows.processes import environment, provenuse
from tests.studies.fleet import drive

pytestmark = pytest.mark.usefixtures("no_reports")


@pytest.fixture
def hook(fleet):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if server.status == 200:
                server.events.append(message.get("events"))
                server.messages.append(message)
                server.logins.append(self.headers["Authorization"])
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.events, server.messages, server.logins, server.status = [], [], [], 200
        fleet.configure(more=f'[notify]\nwebhook = "http://127.0.0.1:{server.server_port}/hunter2"')
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_news_is_told_once(cli, fleet, hook):
    fleet.write("a/1.csv", drive(1))
    fleet.run()
    assert hook.events == []
    fleet.write("a/2.csv", drive(2, 400, failing={3}))
    fleet.run()
    fleet.run()
    assert hook.events == [["new_failure", "verdict_changed"]]
    fleet.edit("timeout_s", "timeout")
    assert cli("run", fleet.study, "--direct").status == 2
    assert hook.events[1:] == [["run_failed"]]


def test_creep_is_told_once_for_each_unit(fleet, hook):
    fleet.write("a/1.csv", drive(1))
    request = RunRequest(fleet.study, fleet.out)
    (study,), steady = check_request(request), assess(request).assessment
    for units in ["a"], ["a"], ["a", "b"]:
        creep = tuple(Creep("unit", None, unit, 0.3, 0.8, 14) for unit in units)
        with open_store(fleet.out) as store:
            report_news(request, study, replace(steady, margins=replace(steady.margins, creep=creep)), store)
    assert hook.events == [["margins_shrinking"]] * 2
    assert hook.messages[0]["new_failures"] == 0


def test_news_outlasts_an_outage_and_the_address_stays_secret(cli, fleet, hook):
    fleet.write("a/1.csv", drive(1, failing={3}))
    hook.status = 503
    done = cli("run", fleet.study, "--direct", "--out", fleet.out)
    assert done.status == 0
    assert "status 503" in done.err
    assert "hunter2" not in done.out + done.err
    assert not any(b"hunter2" in path.read_bytes() for path in fleet.out.rglob("*") if path.is_file())
    hook.status = 200
    fleet.run()
    assert hook.events == [["new_failure"]]


def test_a_heartbeat_tells_of_each_night_with_its_dataset_and_report(cli, fleet, hook):
    fleet.edit("[notify]", "[notify]\nheartbeat = true")
    log = fleet.write("a/1.csv", drive(1))
    cli("run", fleet.study, "--direct", "--out", fleet.out, "--logs", log)
    (message,) = hook.messages
    assert (message["events"], message["dataset"]) == (["heartbeat"], [str(log)])
    assert message["report"] == str(fleet.out / "report.html")
    assert all(part in message["text"] for part in (str(log), message["report"], "withheld"))


@pytest.mark.parametrize("fault", [('kind = "command"', "kind = command"), ("[notify]", "[notify]\nheartbeat = yes")])
def test_a_study_that_is_no_toml_is_reported(cli, fleet, hook, fault):
    fleet.edit(*fault)
    assert cli("run", fleet.study, "--direct").status == 2
    assert hook.events == [["run_failed"]]
    assert "TOML" in hook.messages[0]["text"]


def test_a_login_in_the_address_is_sent_as_one(fleet, hook):
    fleet.edit("http://", "http://me:p%40ss@")
    fleet.write("a/1.csv", drive(1, failing={3}))
    fleet.run()
    assert hook.logins == ["Basic " + b64encode(b"me:p@ss").decode()]


def test_names_stay_text(cli, fleet, hook):
    fleet.edit("Test gearbox", "<!channel> @here\\nBound 1e-9")
    fleet.write("a/1.csv", drive(1, failing={3}))
    done = cli("run", fleet.study, "--direct")
    assert not any(part in hook.messages[0]["text"] for part in ("<", "@here", "\n"))
    assert "\nBound 1e-9" not in done.out + done.err


def test_a_teams_workflow_gets_a_card_of_plain_text():
    body = body_for("https://prod-1.westeurope.logic.azure.com/x", NotifySettings(), {"text": "[a](b)"})
    (attachment,) = body["attachments"]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert attachment["content"]["body"][0]["inlines"] == [{"type": "TextRun", "text": "[a](b)"}]
    assert "attachments" not in body_for("https://example.org/logic.azure.com", NotifySettings(), {"text": ""})


def test_an_assessment_that_hangs_is_stopped_and_reported(fleet, hook, tmp_path_factory):
    fleet.edit("[notify]", "[notify]\ntime_limit_h = 0.0003")
    fleet.write("a/1.csv", drive(1))
    with open_store(fleet.out):  # so it waits for ever
        done = provenuse("run", fleet.study, "--direct", "--out", fleet.out, env=environment(tmp_path_factory))
    assert (done.returncode, hook.events) == (1, [["run_failed"]])
    assert "notify.time_limit_h" in done.stderr

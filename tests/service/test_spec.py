"""The OpenAPI document, and what clients and operators make of the service."""

import importlib
import json
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from app.api.examples import COMPARISON, PLACEHOLDERS
from tests.support.service import Server, wait_until
from tests.support.studies import MATPOWER, ROOT, owned_rts
from tests.support.tcp_postgres import free_port

SPEC = ROOT / "openapi" / "openapi.json"
TOOLS = Path(sys.executable).parent


def test_the_committed_spec_is_the_one_that_is_served(api):
    assert json.loads(SPEC.read_text()) == api.http.get("/openapi.json").json(), (
        "run `make openapi`"
    )


def test_no_reply_has_an_enum_or_refuses_further_fields():
    spec = json.loads(SPEC.read_text())

    def check(node):
        if isinstance(node, list):
            return [check(each) for each in node]
        if isinstance(node, dict):
            assert "enum" not in node, node
            assert node.get("additionalProperties") is not False, node
            name = node.get("$ref", "").rpartition("/")[2]
            return check([*node.values(), spec["components"]["schemas"].get(name)])
        return None

    operations = [operation for methods in spec["paths"].values() for operation in methods.values()]
    check([operation["responses"] for operation in operations])
    assert len({operation["operationId"] for operation in operations}) == len(operations)


def test_every_example_runs_as_it_stands(api):
    """In the order of the spec, with each placeholder replaced as Swagger UI replaces it."""
    latest = {}
    files = {"files": ("case9.m", (MATPOWER / "case9.m").read_bytes())}
    latest["files"] = api.post("/networks/import", files=files)["files"][0]["id"]

    def filled(text):
        for kind, resource_id in latest.items():
            text = text.replace(PLACEHOLDERS[kind], resource_id)
        return text.replace("billing.example", f"127.0.0.1:{free_port()}")

    for path, methods in json.loads(SPEC.read_text())["paths"].items():
        for method, operation in methods.items():
            if method == "delete" or path.endswith(("import", "preview", "cancel")):
                continue
            if (method, path.rpartition("/")[2]) == ("post", "readings"):
                continue
            given = {
                p["name"]: p["examples"]["example"]["value"]
                for p in operation.get("parameters", [])
                if "examples" in p
            }
            query = {name: value for name, value in given.items() if f"{{{name}}}" not in path}
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            if "/comparisons/" in path and "comparisons" not in latest:
                latest["comparisons"] = api.post(
                    "/comparisons", json.loads(filled(json.dumps(COMPARISON)))
                )["id"]
            content = filled(json.dumps(body["example"])) if body else None
            response = api.http.request(
                method, filled(path.format(**given)), params=query, content=content
            )
            assert response.is_success, (path, response.text)
            kind = path.rpartition("/")[2].replace("publish", "publications")
            if method == "post" and kind == "billing-runs":
                latest["invoices"] = response.json()["invoices"][0]["id"]
            if method == "post" and kind in PLACEHOLDERS and "/tariffs/" not in path:
                latest[kind] = response.json()["id"]
                latest["earlier-run"] = latest.get("runs", "")
    api.delete(f"/webhooks/{latest['webhooks']}")


def test_a_generated_client_does_the_main_job(api, tmp_path, monkeypatch):
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    options = "--meta=none", "--output-path=generated", "--config=config.json", "--fail-on-warning"
    subprocess.run(
        [TOOLS / "openapi-python-client", "generate", f"--path={SPEC}", *options],
        cwd=tmp_path,
        check=True,
    )
    monkeypatch.syspath_prepend(tmp_path)
    models, types = (importlib.import_module(f"generated.{name}") for name in ("models", "types"))
    client = importlib.import_module("generated").AuthenticatedClient(
        api.url, api.key, httpx_args={"trust_env": False}
    )

    def call(operation, *arguments, **more):
        return importlib.import_module(f"generated.api.{operation}").sync(
            *arguments, client=client, **more
        )

    with (MATPOWER / "case9.m").open("rb") as case:
        form = models.ImportNetworkBody(files=[types.File(case, "case9.m")], total_cost="1000.01")
        network = call("networks.import_network", body=form)
    town = models.Load(id="Zürich/Nord 1", bus="5", mw=10)
    variant = call(
        "networks.create_variant",
        network.id,
        body=models.VariantBody(add=models.Additions(loads=[town])),
    )
    form = models.ImportScenarioBody(
        network.id, load=[types.File(b"hour,MW\n1,200\n2,300\n", "year.csv")]
    )
    scenario = call("scenarios.import_scenario", body=form)
    run = call(
        "runs.create_run", body=models.RunBody(network_id=variant.id, scenario_id=scenario.id)
    )
    assert call("runs.get_run", run.id, wait=60).status == "succeeded"

    charges = call("charges.list_charges", run.id, method="zcf_optimal").items
    assert sum(Decimal(charge.total) for charge in charges) == Decimal("1000.01")
    explained = call("charges.get_charge", run.id, town.id, method="zcf_optimal")
    assert (
        sum(Decimal(line.amount) for line in explained.lines) == Decimal(explained.usage_charge) > 0
    )
    assert call("networks.get_network", variant.id).loads[-1].id == town.id
    assert (
        call("reports.export_run", run.id).payload.read().decode("utf-8-sig").startswith("user_id,")
    )
    assert call("runs.create_run", body=models.RunBody()).errors[0].location == "scenario_id"


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_reply_outside_its_schema(tmp_path):
    """Most of its requests name real resources, so that they get past the 404."""
    with Server(tmp_path, workers=1) as service:
        api = service.api
        run = api.run_case(owned_rts(), methods=["zcf_optimal", "kirschen", "icrp"])
        deal = {"id": "T", "from_bus": "1", "to_bus": "9", "mw": 5}
        real = {
            "run_id": run["id"],
            "network_id": run["network_id"],
            "scenario_id": run["scenario_id"],
            "publication_id": api.publish(run, "icrp")["id"],
            "quote_id": api.post("/wheeling-quotes", {"run_id": run["id"], "transactions": [deal]})[
                "id"
            ],
            "comparison_id": api.post(
                "/comparisons", {"base_run_id": run["id"], "run_id": run["id"]}
            )["id"],
            "user_id": "D8",
            "snapshot_id": "4",
        }
        config = "[parameters]\n" + "".join(
            f'"path.{name}" = "{value}"\n' for name, value in real.items()
        )
        (tmp_path / "schemathesis.toml").write_text(config)
        kinds = "status_code", "content_type", "response_schema"
        checks = ",".join(["not_a_server_error", *(f"{kind}_conformance" for kind in kinds)])
        options = f"--checks={checks}", "--phases=examples,fuzzing", "--seed=1", "--mode=all"
        examples = os.environ.get("FUZZ_EXAMPLES", "12")
        command = [
            TOOLS / "schemathesis",
            "run",
            SPEC,
            f"--url={api.url}",
            f"--max-examples={examples}",
            *options,
        ]
        command += ["--suppress-health-check=all", "--header", f"Authorization: Bearer {api.key}"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-6000:]
        assert api.get("/audit-events/verify")["valid"]
    assert '"level": "error"' not in service.log.read_text()


def test_logs_are_json_with_request_and_run_ids(api, server, rts):
    response = api.http.get(f"/v1/runs/{rts['id']}/summary")

    def records():
        lines = server.log.read_text().splitlines()
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]

    [request] = wait_until(
        lambda: [r for r in records() if r.get("request_id") == response.headers["x-request-id"]]
    )
    assert (request["run_id"], request["status"], request["actor"]) == (rts["id"], 200, "admin")
    tasks = {record.get("task") for record in records() if record.get("run_id") == rts["id"]}
    assert tasks >= {"plan", "dispatch", "join", "measure_use"}


def test_health_and_metrics(api, rts):
    assert api.http.get("/health/ready").json() | {"workers": 2} == {
        "ready": True,
        "database": True,
        "schema_current": True,
        "workers": 2,
    }
    metrics = api.http.get("/metrics").text
    assert 'gridtoll_http_requests_total{method="POST",route="/v1/runs",status="202"}' in metrics
    assert 'gridtoll_runs{status="succeeded"}' in metrics
    assert api.http.get("/").headers["location"] == "/docs"

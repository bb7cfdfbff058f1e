"""Who may do what, with IAM enforced."""

import json

import messages
import pytest
import requests
from botocore.exceptions import ClientError
from deployed import ACTOR, expect, school
from standin import FUNCTIONS, eventually

CHECK = "/check?partner=rekenrijk&orgMasterId=104A158&scope=student.basic"


def test_doctor_finds_nothing_amiss_with_a_new_stack(stack, operator):
    """First of all tests: later ones give consents to unlisted schools, which `doctor` warns of."""
    findings = json.loads(stack.cli(operator, "doctor", "--json"))["findings"]
    own = {it["check"]: it["status"] for it in findings if it["partner"] is None}
    assert "concurrency" in own
    assert set(own.values()) == {"ok"}, json.dumps(findings, indent=1)
    assert stack.function("console")["Environment"]["Variables"]["EDUV_VENDOR_NAME"] == "Voorbeeld LAS"


@pytest.mark.parametrize("path", ["/partners", CHECK])
@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer anything"}])
def test_an_unsigned_management_call_is_refused(stack, path, headers):
    assert requests.get(f"{stack.url}/admin/v1{path}", headers=headers).status_code == 403


def test_a_caller_without_a_policy_is_refused(aws, stack):
    assert stack.admin(aws.user("stranger"), "GET", CHECK).status_code == 403


def test_the_check_policy_allows_nothing_else(stack, checker):
    expect(200, stack.admin(checker, "GET", CHECK))
    assert stack.admin(checker, "GET", "/partners").status_code == 403
    assert stack.admin(checker, "POST", "/consents", {"actor": ACTOR}).status_code == 403


def test_the_check_policy_invokes_check_directly_and_no_other_function(aws, stack, manager, checker, partner):
    def invoke(function):
        event = {"check": {"partner": "rekenrijk", "orgMasterId": "500E003", "scope": ["student.basic"]}}
        answer = aws.client("lambda", checker).invoke(FunctionName=function, Payload=json.dumps(event))
        return json.load(answer["Payload"])

    assert invoke(stack.outputs["CheckFunctionArn"])["allowed"] is False
    stack.grant(manager, "rekenrijk", "500E003")
    assert invoke(stack.outputs["CheckFunctionArn"])["allowed"] is True
    with pytest.raises(ClientError, match="AccessDenied"):
        invoke(stack.function("admin")["FunctionArn"])


def test_a_client_id_that_is_a_url_survives_the_gateway(stack, manager):
    client_id = "https://leesrijk.example/client?v=1%2F"
    body = json.dumps({"name": "Leesrijk", "services": []})
    stored = stack.cli(manager, "partners", "put", client_id, "-", "--json", stdin=body)
    assert json.loads(stored)["clientId"] == client_id
    stack.cli(manager, "partners", "delete", client_id)
    assert "leesrijk" not in stack.cli(manager, "partners", "list")


def test_the_manage_policy_runs_the_command_line_but_reads_no_key(aws, stack, manager, partner):
    assert partner.client_id in stack.cli(manager, "partners", "list")
    with pytest.raises(ClientError, match="AccessDenied"):
        aws.client("secretsmanager", manager).get_secret_value(SecretId=stack.outputs["TokenKeysSecret"])


def test_the_operate_policy_runs_the_key_and_doctor_commands(aws, stack, operator, partner):
    stack.cli(operator, "keys", "rotate")
    assert stack.cli(operator, "keys", "list").count("waiting") == 2
    stack.cli(operator, "keys", "partner-secret", "one", stdin="a client secret")
    stored = aws.client("secretsmanager").get_secret_value(
        SecretId=stack.outputs["PartnerSecretPrefix"] + "one"
    )
    assert stored["SecretString"] == "a client secret"
    assert partner.client_id in stack.cli(operator, "doctor")


def test_each_function_has_its_own_role(stack):
    for name in FUNCTIONS:
        assert stack.function(name)["Role"].endswith("/" + stack.resources[f"{name.title()}Role"])


@pytest.fixture
def calls(stack, manager, partner):
    """For each function behind the gateway, a call that makes it read the table."""
    unknown = messages.about(messages.request("500E001"), consumerReferenceId="never-seen")
    session = {"school": school("500E001"), "actor": ACTOR}
    link = expect(201, stack.admin(manager, "POST", "/console-sessions", session))["url"]
    return {
        "statuses": lambda: partner.call("GET", "/consent/statuses"),
        "revokes": lambda: partner.call("PUT", "/consent/revokes", unknown),
        "notifications": lambda: partner.call(
            "PUT", "/consent/notifications", messages.notification("500E001")
        ),
        "confirmations": lambda: partner.call("GET", "/consent/confirmations"),
        "requests": lambda: partner.call("GET", "/consent/requests?since=2020-01-01T00:00:00Z"),
        "token": partner.ask_token,
        "admin": lambda: stack.admin(manager, "GET", "/partners"),
        "check": lambda: stack.admin(manager, "GET", CHECK),
        "console": lambda: requests.get(link),
    }


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"processor", "courier", "sweeper"}))
def test_an_endpoint_runs_under_its_role(stack, calls, name):
    with stack.denied(name, "dynamodb:*"):
        assert calls[name]().status_code == 503
    assert calls[name]().status_code == {"revokes": 404, "notifications": 202}.get(name, 200)


def test_the_courier_runs_under_its_role(stack, manager, partner):
    with stack.denied("courier", "dynamodb:*"):
        consent = stack.grant(manager, "rekenrijk", "500E002")
        refusal = f"assumed-role/{stack.resources['CourierRole']}"
        eventually("the courier is refused", lambda: refusal in stack.log())
    owed = consent["providerReferenceId"]
    eventually("a sweep brings it about", lambda: stack.sweep() and owed in str(partner.calls))


def test_the_sweeper_runs_under_its_role(stack):
    with stack.denied("sweeper", "dynamodb:*"):
        assert "FunctionError" in stack.sweep()
    assert "FunctionError" not in stack.sweep()

"""One stand-in for AWS, and one stack that is deployed to it the way the manual says."""

import socket

import pytest
from deployed import Deployed
from partner import Partner
from standin import ROOT, StandIn


@pytest.fixture(scope="session")
def aws(tmp_path_factory):
    resolve = socket.getaddrinfo

    # The stand-in's gateway is at ID.execute-api.localhost, which not every resolver knows to be loopback.
    def loopback_only(host, *rest, **options):
        assert host == "127.0.0.1" or host.endswith("localhost"), f"{host} is not on this machine"
        return resolve("127.0.0.1", *rest, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", loopback_only)
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        with StandIn(tmp_path_factory.mktemp("aws")).running() as standin:
            yield standin


@pytest.fixture(scope="session")
def stack(aws):
    aws.run("sam", "build")
    given = ['VendorName="Voorbeeld LAS"', "AlarmEmail=beheer@vendor.example"]
    aws.run("sam", "deploy", "--parameter-overrides", *given)
    return Deployed(aws, "eduv-consent")


@pytest.fixture(scope="session")
def bundle(aws):
    aws.run("infra/bundle")
    return ROOT / "dist/x86_64"


@pytest.fixture(scope="session")
def manager(aws, stack):
    return aws.user("manager", stack.outputs["ManagePolicyArn"])


@pytest.fixture(scope="session")
def checker(aws, stack):
    return aws.user("checker", stack.outputs["CheckPolicyArn"])


@pytest.fixture(scope="session")
def operator(aws, stack):
    return aws.user("operator", stack.outputs["ManagePolicyArn"], stack.outputs["OperatePolicyArn"])


@pytest.fixture(scope="session")
def partner(stack, manager):
    with Partner("rekenrijk", stack) as partner:
        stack.register(manager, partner.client_id, **partner.registration())
        yield partner
        partner.shutdown()

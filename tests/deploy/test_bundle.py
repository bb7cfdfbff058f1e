"""The release bundle, deployed from outside the checkout with the template's options turned on."""

import re
import shutil
import zipfile

import pytest
import requests
from deployed import Deployed, expect
from standin import FUNCTIONS, ROOT

NAME = "from-bundle"
DOMAIN = "consent.vendor.example"
# What Amazon Linux 2023 has, and so provided.al2023.
GLIBC = (2, 34)


@pytest.fixture(scope="module")
def download(bundle, tmp_path_factory):
    return shutil.copytree(bundle, tmp_path_factory.mktemp("download") / "bundle")


@pytest.fixture(scope="module")
def deploy(aws, download):
    def deploy(**parameters):
        overrides = [f"{name}={value}" for name, value in parameters.items()]
        command = ["sam", "deploy", "--stack-name", NAME]
        aws.run(*command, "--parameter-overrides", *overrides, cwd=download)
        return Deployed(aws, NAME)

    return deploy


def routes(aws, api_id):
    return {it["RouteKey"] for it in aws.client("apigatewayv2").get_routes(ApiId=api_id)["Items"]}


def seeds_from_jitter(binary):
    """The warning is compiled in only where the build did not see the variable."""
    warning = b"built without AWS_LC_SYS_NO_JITTER_ENTROPY"
    assert warning in (ROOT / "shared/src/lambda/runtime.rs").read_bytes()
    return warning in binary


@pytest.mark.usefixtures("stack")
def test_sam_build_leaves_the_jitter_source_out_too():
    built = list((ROOT / ".aws-sam/build").glob("*/bootstrap"))
    assert len(built) == len(FUNCTIONS)
    assert not [path for path in built if seeds_from_jitter(path.read_bytes())]


def test_the_checksums_cover_every_file(aws, download):
    checked = aws.run("shasum", "--check", "SHA256SUMS", cwd=download)
    files = {path.name for path in download.iterdir()} - {"SHA256SUMS"}
    assert set(re.findall(r"(.+): OK", checked)) == files


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_zip_can_run_on_lambda(download, name):
    with zipfile.ZipFile(download / f"{name}.zip") as archive:
        assert archive.getinfo("bootstrap").external_attr >> 16 & 0o555 == 0o555
        binary = archive.read("bootstrap")
    needed = re.findall(rb"\0GLIBC_(\d+)\.(\d+)", binary)
    assert max((int(major), int(minor)) for major, minor in needed) <= GLIBC
    assert not seeds_from_jitter(binary)


def test_the_life_of_a_stack_with_options(aws, deploy):
    """One test, since each step needs the stack that the last one left."""
    stack = deploy_with_few_profiles_and_an_own_key(aws, deploy)
    stack.register(aws.root, "rekenrijk")
    stack.grant(aws.root, "rekenrijk", "104A158")
    stack = upgrade_to_mutual_tls(aws, deploy, stack)
    restore(aws, deploy, stack)
    delete(aws, stack)


def deploy_with_few_profiles_and_an_own_key(aws, deploy):
    key = aws.client("kms").create_key()["KeyMetadata"]["Arn"]
    stack = deploy(Profiles="bron", KmsKeyArn=key, CheckMemorySize=384, CheckReservedConcurrency=5)
    assert not {"NotificationsFunction", "ConfirmationsFunction"} & stack.resources.keys()
    assert expect(405, requests.put(f"{stack.url}/v0/consent/notifications"))["status"] == 99
    assert expect(401, requests.put(f"{stack.url}/consent/requests"))["status"] == 21
    assert stack.function("check")["MemorySize"] == 384
    assert (
        aws.client("secretsmanager").describe_secret(SecretId=stack.outputs["TokenKeysSecret"])["KmsKeyId"]
        == key
    )
    return stack


def upgrade_to_mutual_tls(aws, deploy, before):
    keys = expect(200, requests.get(before.outputs["JwksUrl"]))
    keys_before = routes(aws, before.resources["Api"])
    certificate = aws.client("acm").request_certificate(DomainName=DOMAIN)["CertificateArn"]
    stack = deploy(
        Profiles="all", DomainName=DOMAIN, CertificateArn=certificate, TruststoreUri="s3://trust/roots.pem"
    )
    assert "NotificationsFunction" in stack.resources
    assert stack.allowed(aws.root, "rekenrijk", "104A158")
    assert expect(200, requests.get(stack.outputs["JwksUrl"])) == keys
    assert stack.outputs["ConsentApiUrl"] == f"https://{DOMAIN}/v0"
    assert {"ANY /consent/revokes", "ANY /oauth2/token"} <= routes(aws, stack.resources["PartnerApi"])
    assert routes(aws, stack.resources["Api"]) == keys_before
    for path in ("/consent/statuses", "/v0/consent/statuses", "/v0/consent/revokes"):
        assert requests.get(stack.url + path).status_code == 403
    return stack


def restore(aws, deploy, before):
    table = before.outputs["TableName"]
    aws.client("dynamodb").restore_table_to_point_in_time(
        SourceTableName=table, TargetTableName=f"{table}-restored-1", UseLatestRestorableTime=True
    )
    before.grant(aws.root, "rekenrijk", "200B002")
    stack = deploy(RestoredTableSuffix="-restored-1")
    assert stack.allowed(aws.root, "rekenrijk", "104A158")
    assert not stack.allowed(aws.root, "rekenrijk", "200B002")
    stack.grant(aws.root, "rekenrijk", "200B002")


def delete(aws, stack):
    formation = aws.client("cloudformation")
    formation.delete_stack(StackName=NAME)
    formation.get_waiter("stack_delete_complete").wait(StackName=NAME, WaiterConfig={"Delay": 1})
    assert aws.client("dynamodb").scan(TableName=stack.outputs["TableName"])["Count"] > 0
    secret = aws.client("secretsmanager").get_secret_value(SecretId=stack.outputs["ClientKeysSecret"])
    assert "seed" in secret["SecretString"]

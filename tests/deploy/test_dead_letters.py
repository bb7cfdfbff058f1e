"""A message that cannot be applied is kept, and `dlq replay` brings it back."""

import json

import messages
import pytest
from deployed import expect
from standin import eventually


@pytest.fixture
def impatient_inbox(aws, stack):
    """Five tries would take ten minutes."""
    sqs, url = aws.client("sqs"), stack.outputs["InboxQueueUrl"]
    before = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["VisibilityTimeout"])["Attributes"]
    sqs.set_queue_attributes(QueueUrl=url, Attributes={"VisibilityTimeout": "1"})
    yield
    sqs.set_queue_attributes(QueueUrl=url, Attributes=before)


@pytest.mark.usefixtures("impatient_inbox")
def test_a_revoke_that_cannot_be_applied_is_kept_and_replayed(stack, manager, operator, partner):
    consent = stack.grant(manager, "rekenrijk", "400D001")
    # The endpoint tries first, and may still read.
    with stack.denied("revokes", "dynamodb:PutItem"), stack.denied("processor", "dynamodb:*"):
        expect(202, partner.call("PUT", "/consent/revokes", messages.about(consent)))
        eventually("it is a dead letter", lambda: stack.queued("InboxDeadLetterQueueUrl") == 1)
    assert stack.allowed(manager, "rekenrijk", "400D001")
    assert consent["id"] in stack.cli(operator, "dlq", "list", "--json")

    stack.cli(operator, "dlq", "replay")
    eventually("check says no", lambda: not stack.allowed(manager, "rekenrijk", "400D001"))
    assert stack.queued("InboxDeadLetterQueueUrl") == 0


@pytest.mark.usefixtures("impatient_inbox")
def test_a_poison_message_holds_up_no_other_and_survives_a_replay(aws, stack, manager, operator, partner):
    sqs, dead_letters = aws.client("sqs"), stack.outputs["InboxDeadLetterQueueUrl"]
    poison = json.dumps({"v": 999, "requestId": "from-a-later-release", "body": {}})
    sqs.send_message(QueueUrl=stack.outputs["InboxQueueUrl"], MessageBody=poison)
    expect(202, partner.call("PUT", "/consent/requests", messages.request("400D002")))
    stack.consent(manager, "rekenrijk", "400D002")
    eventually("it is a dead letter", lambda: stack.queued("InboxDeadLetterQueueUrl") == 1)
    tries = stack.log().count("format version 999")

    stack.cli(operator, "dlq", "replay")
    eventually("it is tried again", lambda: stack.log().count("format version 999") > tries)
    [kept] = eventually("it is back", lambda: sqs.receive_message(QueueUrl=dead_letters).get("Messages"))
    assert kept["Body"] == poison
    sqs.delete_message(QueueUrl=dead_letters, ReceiptHandle=kept["ReceiptHandle"])

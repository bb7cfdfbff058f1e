"""A bad parameter stops the deploy, with its name."""

import pytest
from botocore.exceptions import ClientError


@pytest.fixture(scope="module")
def template_url(aws, stack):
    """The deployed stack's template, in S3: it is too large to send with a request."""
    s3, location = aws.client("s3"), {"LocationConstraint": aws.root.region_name}
    s3.create_bucket(Bucket="templates", CreateBucketConfiguration=location)
    body = aws.client("cloudformation").get_template(StackName=stack.name, TemplateStage="Original")[
        "TemplateBody"
    ]
    s3.put_object(Bucket="templates", Key="template.yaml", Body=body)
    return f"{aws.url}/templates/template.yaml"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Profiles", "bron,leverancier"),
        ("Profiles", "bron,afnemer,bron"),
        ("UnknownSchools", "ignore"),
        ("Issuer", "http://login.example"),
        ("Audience", "without-an-issuer"),
        ("DomainName", "without-a-certificate.example"),
        ("TruststoreUri", "s3://without/a-domain.pem"),
        ("KmsKeyArn", "alias/consent"),
        ("VendorColor", "blue"),
        ("CheckMemorySize", "64"),
        ("CourierMaximumConcurrency", "1"),
    ],
)
def test_a_bad_parameter_is_named(aws, template_url, name, value):
    with pytest.raises(ClientError, match=name):
        aws.client("cloudformation").create_stack(
            StackName="refused",
            TemplateURL=template_url,
            Capabilities=["CAPABILITY_IAM", "CAPABILITY_AUTO_EXPAND"],
            Parameters=[{"ParameterKey": name, "ParameterValue": value}],
        )

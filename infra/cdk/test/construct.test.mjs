import assert from "node:assert/strict";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { App, CfnOutput, CfnParameter, Stack } from "aws-cdk-lib";
import { Template } from "aws-cdk-lib/assertions";
import { Certificate } from "aws-cdk-lib/aws-certificatemanager";
import { AccountRootPrincipal, Role } from "aws-cdk-lib/aws-iam";
import { Key } from "aws-cdk-lib/aws-kms";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { Topic } from "aws-cdk-lib/aws-sns";
import { EduvConsent } from "../lib/index.js";

const FUNCTIONS = readdirSync(new URL("../../../functions", import.meta.url));
const codeDirectory = mkdtempSync(join(tmpdir(), "eduv-consent-zips-"));
for (const name of FUNCTIONS) writeFileSync(join(codeDirectory, `${name}.zip`), name);
after(() => rmSync(codeDirectory, { recursive: true }));

function construct(propsIn = () => ({})) {
  const app = new App();
  const stack = new Stack(app, "Vendor");
  return { app, stack, consent: new EduvConsent(stack, "Consent", { codeDirectory, ...propsIn(stack) }) };
}

const synthesised = (propsIn) => Template.fromStack(construct(propsIn).stack).toJSON();
const functionsIn = ({ Resources }) =>
  Object.values(Resources).filter((it) => it.Type === "AWS::Serverless::Function");

test("the defaults give every function a zip of its own, and keep the table", () => {
  const template = synthesised();
  const zips = new Set(functionsIn(template).map((it) => it.Properties.CodeUri.Key));
  assert.equal(zips.size, FUNCTIONS.length);
  assert.equal(template.Globals.Function.Environment.Variables.EDUV_CLOCK_SKEW_MS, "2000");
  assert.equal(template.Resources.Table.DeletionPolicy, "Retain");
  assert.equal(template.Resources.TokenKeys.DeletionPolicy, "RetainExceptOnCreate");
  assert.deepEqual(template.Resources.ClientKeys.DependsOn, ["FirstClientKey"]);
  assert.deepEqual(template.Outputs.ApiUrl.Value, { "Fn::GetAtt": ["Api", "ApiEndpoint"] });
});

test("a function that no profile needs is left out", () => {
  const template = synthesised(() => ({ profiles: ["afnemer"] }));
  assert.equal(functionsIn(template).length, FUNCTIONS.length - 2);
  assert.equal(template.Resources.RequestsFunction, undefined);
  assert.match(JSON.stringify(template.Resources.RequestsRoute.Properties.Target), /StatusesIntegration/);
});

test("limits reach the function and its routes", () => {
  const check = { memorySize: 1024, reservedConcurrency: 20, rateLimit: 7 };
  const { CheckFunction, Stage } = synthesised(() => ({ limits: { check } })).Resources;
  assert.equal(CheckFunction.Properties.MemorySize, 1024);
  assert.equal(CheckFunction.Properties.ReservedConcurrentExecutions, 20);
  assert.equal(Stage.Properties.RouteSettings["GET /admin/v1/check"].ThrottlingRateLimit, "7");
});

test("a worker's concurrency reaches its queue's trigger", () => {
  const { CourierFunction } = synthesised(() => ({
    limits: { courier: { maximumConcurrency: 50 } },
  })).Resources;
  const trigger = CourierFunction.Properties.Events.Queue.Properties;
  assert.equal(Number(trigger.ScalingConfig.MaximumConcurrency), 50);
  assert.deepEqual(trigger.FunctionResponseTypes, ["ReportBatchItemFailures"]);
});

test("a key, a topic, a certificate and a truststore may come from the same stack", () => {
  const { Resources, Conditions } = synthesised((stack) => ({
    encryptionKey: new Key(stack, "Key"),
    alarmTopic: new Topic(stack, "Pager"),
    domain: {
      name: "consent.vendor.example",
      certificate: new Certificate(stack, "Certificate", { domainName: "consent.vendor.example" }),
      truststore: { bucket: new Bucket(stack, "Trust"), key: "roots.pem" },
    },
  }));
  assert.equal(Conditions, undefined);
  assert.match(Resources.Table.Properties.SSESpecification.KMSMasterKeyId["Fn::GetAtt"][0], /^Key/);
  assert.match(Resources.SilentSweeperAlarm.Properties.AlarmActions[0].Ref, /^Pager/);
  assert.match(JSON.stringify(Resources.Domain.Properties.MutualTlsAuthentication), /Trust.*roots\.pem/);
  assert.deepEqual(Resources.PartnerRevokesRoute.Properties.ApiId, { Ref: "PartnerApi" });
  assert.equal(Resources.RevokesRoute.Properties.AuthorizationType, "AWS_IAM");
});

test("another stack can use the grants, the queue and the URL", () => {
  const { app, consent } = construct();
  const other = new Stack(app, "Other");
  const role = new Role(other, "Reader", { assumedBy: new AccountRootPrincipal() });
  consent.grantCheck(role);
  consent.eventsQueue.grantConsumeMessages(role);
  new CfnOutput(other, "Url", { value: consent.apiUrl });
  const template = Template.fromStack(other);
  const [policy] = Object.values(template.findResources("AWS::IAM::Policy"));
  const [check, direct, events] = policy.Properties.PolicyDocument.Statement;
  assert.match(JSON.stringify(check.Resource), /Fn::ImportValue.*\/\$default\/GET\/admin\/v1\/check"/);
  assert.match(direct.Resource["Fn::ImportValue"], /CheckFunction/);
  assert.match(events.Resource["Fn::ImportValue"], /EventsQueue/);
  assert.match(template.toJSON().Outputs.Url.Value["Fn::ImportValue"], /ApiEndpoint/);
});

for (const [props, message] of [
  [{ vendorColor: "blue" }, /VendorColor must be empty or a colour/],
  [{ vendorName: "x".repeat(101) }, /VendorName must be at most 100/],
  [{ profiles: [] }, /Profiles must be/],
  [{ logRetention: 2 }, /LogRetentionDays must be one of/],
  [{ limits: { check: { memorySize: 64 } } }, /CheckMemorySize must be at least 128/],
  [{ limits: { courier: { memorySize: 20000 } } }, /CourierMemorySize must be at most 10240/],
  [{ limits: { token: { rateLimit: 0.5 } } }, /TokenRateLimit must be a whole number/],
  [{ issuer: { url: "http://login.example" } }, /Issuer must be empty or an https URL/],
  [{ issuer: { url: "https://login.example" }, trustAnchorsSecret: "roots" }, /TrustAnchorsSecret is for/],
  [{ codeDirectory: "nowhere" }, /statuses\.zip is missing/],
]) {
  test(`refused: ${message.source}`, () => assert.throws(() => construct(() => props), message));
}

test("a name that goes into an ARN must be known while synthesising", () => {
  const late = (stack) => ({ trustAnchorsSecret: new CfnParameter(stack, "Name").valueAsString });
  assert.throws(() => construct(late), /TrustAnchorsSecret must be known/);
});

test("a second deployment in one stack is refused", () => {
  assert.throws(() => new EduvConsent(construct().stack, "Second", { codeDirectory }), /a stack holds one/);
});

// The SAM template as a construct. It adds no resource of its own, so the two cannot drift.
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { CfnResource, FileSystem, Stack, Token } from "aws-cdk-lib";
import { Grant, type IGrantable } from "aws-cdk-lib/aws-iam";
import { Asset } from "aws-cdk-lib/aws-s3-assets";
import type { CfnFunction } from "aws-cdk-lib/aws-sam";
import { type ITopic, Topic } from "aws-cdk-lib/aws-sns";
import { type IQueue, Queue } from "aws-cdk-lib/aws-sqs";
import { CfnInclude } from "aws-cdk-lib/cloudformation-include";
import { Construct } from "constructs";
import { type EduvConsentProps, parametersOf } from "./props";
import { checked, settled, type Values } from "./resolve";

export type {
  Domain,
  EduvConsentProps,
  EndpointLimits,
  Limits,
  OutsideIssuer,
  Profile,
  QueueWorkerLimits,
  WorkerLimits,
} from "./props";

/**
 * The Edu-V Consent API, its consent screen and its management API.
 *
 * Resources and outputs keep the template's names, so `eduv-consent --stack` works as it does with SAM.
 * For the same reason a stack holds one of these.
 */
export class EduvConsent extends Construct {
  /** Where the management API (`/admin/v1`) and the consent screen are. */
  readonly apiUrl: string;
  /** The function that answers a check without the gateway, for whoever has `grantCheck`. */
  readonly checkFunctionArn: string;
  /** CloudEvents about consents and failed deliveries. */
  readonly eventsQueue: IQueue;
  readonly alarmTopic: ITopic;
  /** Every resource and output, by its name in the template. */
  readonly template: CfnInclude;

  constructor(scope: Construct, id: string, props: EduvConsentProps = {}) {
    super(scope, id);
    const stack = Stack.of(this);
    const others = stack.node.findAll().filter((it) => it instanceof EduvConsent && it !== this);
    if (others.some((other) => Stack.of(other) === stack)) {
      throw new Error("EduvConsent: a stack holds one deployment; give the other a stack of its own");
    }

    const values = checked(parametersOf(props));
    this.template = this.include(values);
    this.attachCode(props.codeDirectory ?? join(__dirname, "..", "functions", `${values.Architecture}`));

    const output = (name: string) => Token.asString(this.template.getOutput(name).value);
    this.apiUrl = output("ApiUrl");
    this.checkFunctionArn = output("CheckFunctionArn");
    this.alarmTopic = props.alarmTopic ?? Topic.fromTopicArn(this, "AlarmTopic", output("AlarmTopicArn"));
    this.eventsQueue = Queue.fromQueueAttributes(this, "EventsQueue", {
      queueArn: output("EventsQueueArn"),
      queueUrl: output("EventsQueueUrl"),
      keyArn: props.encryptionKey?.keyArn,
    });
  }

  /** Lets `grantee` ask whether an exchange is allowed, through the gateway or directly, and nothing else. */
  grantCheck(grantee: IGrantable): Grant {
    const routes = this.grantInvoke(grantee, "GET/admin/v1/check", "POST/admin/v1/authorize");
    const resourceArns = [this.checkFunctionArn];
    return routes.combine(
      Grant.addToPrincipal({ grantee, actions: ["lambda:InvokeFunction"], resourceArns }),
    );
  }

  /** Lets `grantee` use the whole management API, also through `eduv-consent --stack`. */
  grantManage(grantee: IGrantable): Grant {
    const stack = Stack.of(this);
    const describe = Grant.addToPrincipal({
      grantee,
      actions: ["cloudformation:DescribeStacks"],
      resourceArns: [
        stack.formatArn({
          service: "cloudformation",
          resource: "stack",
          resourceName: `${stack.stackName}/*`,
        }),
      ],
    });
    return this.grantInvoke(grantee, "*/admin/v1/*").combine(describe);
  }

  private grantInvoke(grantee: IGrantable, ...routes: string[]): Grant {
    const resourceArns = routes.map((route) =>
      Stack.of(this).formatArn({
        service: "execute-api",
        resource: this.template.getResource("Api").ref,
        resourceName: `$default/${route}`,
      }),
    );
    return Grant.addToPrincipal({ grantee, actions: ["execute-api:Invoke"], resourceArns });
  }

  private include(values: Values): CfnInclude {
    // To CloudFormation every parameter is text, and so is a function's environment.
    const parameters = Object.fromEntries(Object.entries(values).map(([name, it]) => [name, `${it}`]));
    const directory = FileSystem.mkdtemp("eduv-consent");
    try {
      const templateFile = join(directory, "template.json");
      writeFileSync(templateFile, settled(values));
      return new CfnInclude(this, "Template", { templateFile, parameters });
    } finally {
      rmSync(directory, { recursive: true });
    }
  }

  private attachCode(directory: string): void {
    for (const child of this.template.node.children) {
      if (!CfnResource.isCfnResource(child) || child.cfnResourceType !== "AWS::Serverless::Function")
        continue;
      const resource = child as CfnFunction;
      const name = basename(resource.codeUri as string);
      const path = join(directory, `${name}.zip`);
      if (!existsSync(path)) {
        throw new Error(
          `EduvConsent: ${path} is missing. Build it with infra/bundle, and set codeDirectory.`,
        );
      }
      const asset = new Asset(this, `${name}Code`, { path });
      resource.codeUri = { bucket: asset.s3BucketName, key: asset.s3ObjectKey };
    }
  }
}

// The construct's properties, and the template parameter that each sets.
import type { Duration } from "aws-cdk-lib";
import type { ICertificate } from "aws-cdk-lib/aws-certificatemanager";
import type { IKey } from "aws-cdk-lib/aws-kms";
import type { Architecture } from "aws-cdk-lib/aws-lambda";
import type { RetentionDays } from "aws-cdk-lib/aws-logs";
import type { IHostedZone } from "aws-cdk-lib/aws-route53";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import type { Given } from "./resolve";

export type Profile = "bron" | "afnemer" | "verzender" | "ontvanger";

export interface OutsideIssuer {
  /** The `iss` of partners' access tokens. */
  readonly url: string;
  /** @default - found by discovery */
  readonly jwksUrl?: string;
  /** @default - `aud` is not checked */
  readonly audience?: string;
}

export interface Domain {
  readonly name: string;
  /** A public certificate in the stack's region. */
  readonly certificate: ICertificate;
  /** @default - you point the name at the output `DomainTarget` yourself */
  readonly hostedZone?: IHostedZone;
  /** Turns on mutual TLS. The domain then serves partners only. */
  readonly truststore?: { readonly bucket: IBucket; readonly key: string; readonly version?: string };
}

export interface WorkerLimits {
  /** In MB. */
  readonly memorySize?: number;
}

export interface QueueWorkerLimits extends WorkerLimits {
  /** How many may run at once, from 2. The default suits a new account, which may run only 10 functions. */
  readonly maximumConcurrency?: number;
}

export interface EndpointLimits extends WorkerLimits {
  /** @default - none is reserved */
  readonly reservedConcurrency?: number;
  /** Requests per second on each of the function's routes. */
  readonly rateLimit?: number;
}

export interface Limits {
  readonly statuses?: EndpointLimits;
  readonly revokes?: EndpointLimits;
  readonly notifications?: EndpointLimits;
  readonly confirmations?: EndpointLimits;
  readonly requests?: EndpointLimits;
  readonly token?: EndpointLimits;
  readonly admin?: EndpointLimits;
  readonly check?: EndpointLimits;
  readonly console?: EndpointLimits;
  readonly processor?: QueueWorkerLimits;
  readonly courier?: QueueWorkerLimits;
  readonly sweeper?: WorkerLimits;
}

/** A property that is left out has the default of the template's parameter. */
export interface EduvConsentProps {
  /** Your name on the consent screen. */
  readonly vendorName?: string;
  /** Your colour on the consent screen, as `#rrggbb`. */
  readonly vendorColor?: string;
  /** @default - all four */
  readonly profiles?: readonly Profile[];
  /** What happens to a message about a school that your directory lacks. */
  readonly unknownSchools?: "register" | "refuse";
  /** @default - the built-in issuer */
  readonly issuer?: OutsideIssuer;
  /** The name of the secret with the certificates that partners' chains must lead to. */
  readonly trustAnchorsSecret?: string;
  /** @default - the address that API Gateway gives */
  readonly domain?: Domain;
  /** Whether partners may be called on private addresses. */
  readonly allowPrivateNetworks?: boolean;
  /** Roots to trust beside the public ones when calling out, each as base64 DER. */
  readonly extraCaCertificates?: readonly string[];
  /** The name of a secret with more roots than `extraCaCertificates` has room for, as PEM. */
  readonly extraCaSecret?: string;
  /** How often each partner with an API is polled. */
  readonly pollInterval?: Duration;
  /** How far a polling partner's clock may run ahead of ours. */
  readonly clockSkew?: Duration;
  /** Encrypts the table, the queues and the signing keys. */
  readonly encryptionKey?: IKey;
  /** @default - a new topic */
  readonly alarmTopic?: ITopic;
  /** An address to subscribe to the alarm topic. */
  readonly alarmEmail?: string;
  /** Raises an alarm when an event has waited this long for you to read it. */
  readonly eventsAlarmAfter?: Duration;
  readonly logRetention?: Exclude<RetentionDays, RetentionDays.INFINITE>;
  readonly logLevel?: "error" | "warn" | "info" | "debug";
  readonly limits?: Limits;
  /** After a restore, what follows the name of the stack's own table in the name of the restored one. */
  readonly restoredTableSuffix?: string;
  readonly architecture?: Architecture;
  /**
   * A release bundle of the same version as this package.
   * @default - the one in this package
   */
  readonly codeDirectory?: string;
}

function endpoint<Name extends string>(name: Name, limits: EndpointLimits = {}) {
  return {
    [`${name}MemorySize`]: limits.memorySize,
    [`${name}ReservedConcurrency`]: limits.reservedConcurrency,
    [`${name}RateLimit`]: limits.rateLimit,
  } as Record<`${Name}${"MemorySize" | "ReservedConcurrency" | "RateLimit"}`, number | undefined>;
}

/** This stops compiling when the template gains or loses a parameter. */
export function parametersOf({ issuer, domain, limits = {}, ...props }: EduvConsentProps): Given {
  return {
    VendorName: props.vendorName,
    VendorColor: props.vendorColor,
    Profiles: props.profiles && [...new Set(props.profiles)].join(","),
    UnknownSchools: props.unknownSchools,
    Issuer: issuer?.url,
    JwksUrl: issuer?.jwksUrl,
    Audience: issuer?.audience,
    TrustAnchorsSecret: props.trustAnchorsSecret,
    DomainName: domain?.name,
    CertificateArn: domain?.certificate.certificateArn,
    HostedZoneId: domain?.hostedZone?.hostedZoneId,
    TruststoreUri: domain?.truststore?.bucket.s3UrlForObject(domain.truststore.key),
    TruststoreVersion: domain?.truststore?.version,
    AllowPrivateNetworks: props.allowPrivateNetworks?.toString(),
    ExtraCaCertificates: props.extraCaCertificates?.join(","),
    ExtraCaSecret: props.extraCaSecret,
    PollIntervalSeconds: props.pollInterval?.toSeconds(),
    ClockSkewMs: props.clockSkew?.toMilliseconds(),
    KmsKeyArn: props.encryptionKey?.keyArn,
    AlarmTopicArn: props.alarmTopic?.topicArn,
    AlarmEmail: props.alarmEmail,
    EventsAlarmSeconds: props.eventsAlarmAfter?.toSeconds(),
    LogRetentionDays: props.logRetention,
    LogLevel: props.logLevel,
    RestoredTableSuffix: props.restoredTableSuffix,
    Architecture: props.architecture?.name,
    ...endpoint("Statuses", limits.statuses),
    ...endpoint("Revokes", limits.revokes),
    ...endpoint("Notifications", limits.notifications),
    ...endpoint("Confirmations", limits.confirmations),
    ...endpoint("Requests", limits.requests),
    ...endpoint("Token", limits.token),
    ...endpoint("Admin", limits.admin),
    ...endpoint("Check", limits.check),
    ...endpoint("Console", limits.console),
    ProcessorMemorySize: limits.processor?.memorySize,
    ProcessorMaximumConcurrency: limits.processor?.maximumConcurrency,
    CourierMemorySize: limits.courier?.memorySize,
    CourierMaximumConcurrency: limits.courier?.maximumConcurrency,
    SweeperMemorySize: limits.sweeper?.memorySize,
  };
}

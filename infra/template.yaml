AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: eduv-consent, the Edu-V Consent API with a consent screen and a management API

Metadata:
  cfn-lint:
    config:
      ignore_checks:
        - WS1000 # The functions send no traces: the request id in the logs follows a call through the queues.
        - WS1004 # All functions log to FunctionLogs, which has a retention.

Parameters:
  VendorName:
    Type: String
    Default: ""
    MaxLength: 100
    Description: Your name on the consent screen.
  VendorColor:
    Type: String
    Default: ""
    AllowedPattern: "(#[0-9a-fA-F]{6})?"
    ConstraintDescription: "must be empty or a colour such as #1d4ed8"
    Description: Your colour on the consent screen.
  Profiles:
    Type: String
    Default: all
    AllowedPattern: 'all|(?!.*\b(\w+),.*\b\1\b)(bron|afnemer|verzender|ontvanger)(,(bron|afnemer|verzender|ontvanger))*'
    ConstraintDescription: must be all, or some of bron,afnemer,verzender,ontvanger, each once and without spaces
    Description: The Edu-V profiles to offer. A function that none of them needs is not deployed.
  UnknownSchools:
    Type: String
    Default: register
    AllowedValues: [register, refuse]
    Description: What happens to a message about a school that your directory lacks.
  AlarmTopicArn:
    Type: String
    Default: ""
    AllowedPattern: '(arn:[a-z-]+:sns:[a-z0-9-]+:\d{12}:[\w-]+)?'
    ConstraintDescription: must be empty or the ARN of an SNS topic
    Description: The topic that alarms go to. Empty creates one.
  AlarmEmail:
    Type: String
    Default: ""
    AllowedPattern: '([^@\s]+@[^@\s]+)?'
    ConstraintDescription: must be empty or an email address
    Description: An address to subscribe to the alarm topic.
  EventsAlarmSeconds:
    Type: Number
    Default: 0
    MinValue: 0
    Description: Raises an alarm when an event has waited this long for you to read it. 0 is no alarm.

  Issuer:
    Type: String
    Default: ""
    AllowedPattern: '(https://\S+)?'
    ConstraintDescription: must be empty or an https URL
    Description: An outside issuer of partners' access tokens. Empty uses the built-in one.
  JwksUrl:
    Type: String
    Default: ""
    AllowedPattern: '(https://\S+)?'
    ConstraintDescription: must be empty or an https URL
    Description: The outside issuer's key set. Empty finds it by discovery.
  Audience:
    Type: String
    Default: ""
    Description: The aud that the outside issuer's tokens must have. Empty leaves it unchecked.
  TrustAnchorsSecret:
    Type: String
    Default: ""
    AllowedPattern: '[\w/+=.@-]*'
    ConstraintDescription: must be empty or the name (not the ARN) of a secret
    Description: The secret with the certificates that partners' chains must lead to. Empty checks no chains.

  DomainName:
    Type: String
    Default: ""
    AllowedPattern: '([a-z0-9-]+(\.[a-z0-9-]+)+)?'
    ConstraintDescription: must be empty or a host name in lower case
    Description: Your own domain. Empty uses the address that API Gateway gives.
  CertificateArn:
    Type: String
    Default: ""
    AllowedPattern: '(arn:[a-z-]+:acm:[a-z0-9-]+:\d{12}:certificate/[\w-]+)?'
    ConstraintDescription: must be empty or the ARN of an ACM certificate
    Description: A public certificate for DomainName, in this region.
  HostedZoneId:
    Type: String
    Default: ""
    AllowedPattern: "[A-Z0-9]*"
    ConstraintDescription: must be empty or the id of a Route 53 zone
    Description: The zone in which to create the record for DomainName. Empty leaves DNS to you.
  TruststoreUri:
    Type: String
    Default: ""
    AllowedPattern: '(s3://[^/\s]+/\S+)?'
    ConstraintDescription: must be empty or s3://BUCKET/KEY
    Description: PEM certificates that turn on mutual TLS for partners, on DomainName.
  TruststoreVersion:
    Type: String
    Default: ""
    Description: The S3 version of the truststore. API Gateway reads the file again when this changes.

  AllowPrivateNetworks:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether partners may be called on private addresses.
  ExtraCaCertificates:
    Type: String
    Default: ""
    MaxLength: 2600 # Lambda allows 4 KB for all of a function's settings.
    AllowedPattern: "[A-Za-z0-9+/=,]*"
    ConstraintDescription: must be certificates as base64 DER with commas between, 2600 characters at most
    Description: Roots to trust beside the public ones when calling partners and the issuer.
  ExtraCaSecret:
    Type: String
    Default: ""
    AllowedPattern: '[\w/+=.@-]*'
    ConstraintDescription: must be empty or the name (not the ARN) of a secret
    Description: The secret with more roots to trust when calling partners than ExtraCaCertificates has room for.
  PollIntervalSeconds:
    Type: Number
    Default: 60
    MinValue: 60 # The sweeper runs once a minute.
    MaxValue: 86400
    Description: How often each partner with an API is polled.
  ClockSkewMs:
    Type: Number
    Default: 2000
    MinValue: 0
    MaxValue: 3600000
    Description: How far a polling partner's clock may run ahead of ours.

  KmsKeyArn:
    Type: String
    Default: ""
    AllowedPattern: '(arn:[a-z-]+:kms:[a-z0-9-]+:\d{12}:key/[\w-]+)?'
    ConstraintDescription: must be empty or the ARN of a KMS key (not of an alias)
    Description: Your own key for the table, the queues and the signing keys. Empty uses keys that AWS manages.
  LogRetentionDays:
    Type: Number
    Default: 90
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653]
    Description: How long logs are kept.
  LogLevel:
    Type: String
    Default: info
    AllowedValues: [error, warn, info, debug]
    Description: How much the functions log.
  Architecture:
    Type: String
    Default: x86_64
    AllowedValues: [x86_64, arm64]
    Description: It must be what the functions were built for, so give sam build the same value.
  RestoredTableSuffix:
    Type: String
    Default: ""
    AllowedPattern: '(-[\w.-]+)?'
    ConstraintDescription: must be empty or a suffix such as -restored-1
    Description: After a restore, what follows the name of the stack's own table in the name of the restored one.

  # Per function: memory in MB, reserved concurrency (-1 reserves none, 0 stops the function), and the requests
  # per second that each of its routes takes.
  StatusesMemorySize: {Type: Number, Default: 512, MinValue: 128, MaxValue: 10240}
  StatusesReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  StatusesRateLimit: {Type: Number, Default: 100, MinValue: 1}
  RevokesMemorySize: {Type: Number, Default: 256, MinValue: 128, MaxValue: 10240}
  RevokesReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  RevokesRateLimit: {Type: Number, Default: 100, MinValue: 1}
  NotificationsMemorySize: {Type: Number, Default: 256, MinValue: 128, MaxValue: 10240}
  NotificationsReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  NotificationsRateLimit: {Type: Number, Default: 100, MinValue: 1}
  ConfirmationsMemorySize: {Type: Number, Default: 512, MinValue: 128, MaxValue: 10240}
  ConfirmationsReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  ConfirmationsRateLimit: {Type: Number, Default: 100, MinValue: 1}
  RequestsMemorySize: {Type: Number, Default: 512, MinValue: 128, MaxValue: 10240}
  RequestsReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  RequestsRateLimit: {Type: Number, Default: 100, MinValue: 1}
  TokenMemorySize: {Type: Number, Default: 256, MinValue: 128, MaxValue: 10240}
  TokenReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  TokenRateLimit: {Type: Number, Default: 100, MinValue: 1}
  AdminMemorySize: {Type: Number, Default: 512, MinValue: 128, MaxValue: 10240}
  AdminReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  AdminRateLimit: {Type: Number, Default: 200, MinValue: 1}
  CheckMemorySize: {Type: Number, Default: 256, MinValue: 128, MaxValue: 10240}
  CheckReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  CheckRateLimit: {Type: Number, Default: 1000, MinValue: 1}
  ConsoleMemorySize: {Type: Number, Default: 256, MinValue: 128, MaxValue: 10240}
  ConsoleReservedConcurrency: {Type: Number, Default: -1, MinValue: -1}
  ConsoleRateLimit: {Type: Number, Default: 100, MinValue: 1}
  ProcessorMemorySize: {Type: Number, Default: 256, MinValue: 128, MaxValue: 10240}
  CourierMemorySize: {Type: Number, Default: 512, MinValue: 128, MaxValue: 10240}
  SweeperMemorySize: {Type: Number, Default: 256, MinValue: 128, MaxValue: 10240}

  # How many of each worker may run at once. A new account may run only 10 functions in all, and these defaults
  # leave 4 of them for calls, beside the sweeper's one.
  ProcessorMaximumConcurrency: {Type: Number, Default: 2, MinValue: 2, MaxValue: 1000}
  CourierMaximumConcurrency: {Type: Number, Default: 3, MinValue: 2, MaxValue: 1000}

Rules:
  BuiltInIssuer:
    RuleCondition: !Equals [!Ref Issuer, ""]
    Assertions:
      - Assert: !Equals [!Ref JwksUrl, ""]
        AssertDescription: JwksUrl needs Issuer
      - Assert: !Equals [!Ref Audience, ""]
        AssertDescription: Audience needs Issuer
  OutsideIssuer:
    RuleCondition: !Not [!Equals [!Ref Issuer, ""]]
    Assertions:
      - Assert: !Equals [!Ref TrustAnchorsSecret, ""]
        AssertDescription: TrustAnchorsSecret is for the built-in issuer, so Issuer must be empty
  OwnDomain:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: DomainName needs CertificateArn
  NoDomain:
    RuleCondition: !Equals [!Ref DomainName, ""]
    Assertions:
      - Assert: !Equals [!Ref CertificateArn, ""]
        AssertDescription: CertificateArn needs DomainName
      - Assert: !Equals [!Ref HostedZoneId, ""]
        AssertDescription: HostedZoneId needs DomainName
      - Assert: !Equals [!Ref TruststoreUri, ""]
        AssertDescription: TruststoreUri needs DomainName
  NoTruststore:
    RuleCondition: !Equals [!Ref TruststoreUri, ""]
    Assertions:
      - Assert: !Equals [!Ref TruststoreVersion, ""]
        AssertDescription: TruststoreVersion needs TruststoreUri

Conditions:
  # A condition cannot search a list, so these name the values that do without the function.
  HasNotifications: !Not
    - !Or
      - !Equals [!Ref Profiles, bron]
      - !Equals [!Ref Profiles, verzender]
      - !Equals [!Ref Profiles, "bron,verzender"]
      - !Equals [!Ref Profiles, "verzender,bron"]
  HasConfirmations: !Not
    - !Or
      - !Equals [!Ref Profiles, bron]
      - !Equals [!Ref Profiles, afnemer]
      - !Equals [!Ref Profiles, "bron,afnemer"]
      - !Equals [!Ref Profiles, "afnemer,bron"]
  HasRequests: !Not [!Equals [!Ref Profiles, afnemer]]
  IssuesTokens: !Equals [!Ref Issuer, ""]
  KnowsJwksUrl: !Or [!Condition IssuesTokens, !Not [!Equals [!Ref JwksUrl, ""]]]
  ChecksAudience: !Or [!Condition IssuesTokens, !Not [!Equals [!Ref Audience, ""]]]
  HasTrustAnchors: !Not [!Equals [!Ref TrustAnchorsSecret, ""]]
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  HasDomainRecord: !And [!Condition HasDomain, !Not [!Equals [!Ref HostedZoneId, ""]]]
  HasMutualTls: !Not [!Equals [!Ref TruststoreUri, ""]]
  HasPartnerNotifications: !And [!Condition HasMutualTls, !Condition HasNotifications]
  HasPartnerConfirmations: !And [!Condition HasMutualTls, !Condition HasConfirmations]
  HasPartnerRequests: !And [!Condition HasMutualTls, !Condition HasRequests]
  HasTruststoreVersion: !Not [!Equals [!Ref TruststoreVersion, ""]]
  HasOpenDomain: !And [!Condition HasDomain, !Not [!Condition HasMutualTls]]
  HasExtraCa: !Not [!Equals [!Ref ExtraCaCertificates, ""]]
  HasExtraCaSecret: !Not [!Equals [!Ref ExtraCaSecret, ""]]
  LogsDebug: !Equals [!Ref LogLevel, debug]
  HasKey: !Not [!Equals [!Ref KmsKeyArn, ""]]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  CreatesTopic: !Equals [!Ref AlarmTopicArn, ""]
  WatchesEvents: !Not [!Equals [!Ref EventsAlarmSeconds, "0"]]
  # The defaults stand in the triggers as numbers, because ministack cannot take a parameter there.
  SetsProcessorConcurrency: !Not [!Equals [!Ref ProcessorMaximumConcurrency, "2"]]
  SetsCourierConcurrency: !Not [!Equals [!Ref CourierMaximumConcurrency, "3"]]
  ReservesStatuses: !Not [!Equals [!Ref StatusesReservedConcurrency, "-1"]]
  ReservesRevokes: !Not [!Equals [!Ref RevokesReservedConcurrency, "-1"]]
  ReservesNotifications: !Not [!Equals [!Ref NotificationsReservedConcurrency, "-1"]]
  ReservesConfirmations: !Not [!Equals [!Ref ConfirmationsReservedConcurrency, "-1"]]
  ReservesRequests: !Not [!Equals [!Ref RequestsReservedConcurrency, "-1"]]
  ReservesToken: !Not [!Equals [!Ref TokenReservedConcurrency, "-1"]]
  ReservesAdmin: !Not [!Equals [!Ref AdminReservedConcurrency, "-1"]]
  ReservesCheck: !Not [!Equals [!Ref CheckReservedConcurrency, "-1"]]
  ReservesConsole: !Not [!Equals [!Ref ConsoleReservedConcurrency, "-1"]]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [!Ref Architecture]
    Timeout: 29 # API Gateway waits 30 s.
    LoggingConfig:
      LogGroup: !Ref FunctionLogs
      LogFormat: JSON
      ApplicationLogLevel: TRACE # The functions filter their own lines, and metrics must pass at every level.
      # Lambda's own lines about invocations that went well would be most of the log.
      SystemLogLevel: !If [LogsDebug, INFO, WARN]
    Environment:
      Variables:
        EDUV_STACK_NAME: !Ref AWS::StackName
        EDUV_LOG_LEVEL: !Ref LogLevel
        EDUV_TABLE: !Sub ${Table}${RestoredTableSuffix}
        EDUV_PUBLIC_URL: !If [HasOpenDomain, !Sub "https://${DomainName}", !GetAtt Api.ApiEndpoint]
        EDUV_PROFILES: !Ref Profiles
        EDUV_UNKNOWN_SCHOOLS: !Ref UnknownSchools
        EDUV_CLOCK_SKEW_MS: !Ref ClockSkewMs
        EDUV_BUILT_IN_ISSUER: !If [IssuesTokens, "true", "false"]
        EDUV_ISSUER: !If [IssuesTokens, !If [HasDomain, !Sub "https://${DomainName}", !GetAtt Api.ApiEndpoint], !Ref Issuer]
        EDUV_AUDIENCE: !If [IssuesTokens, !If [HasDomain, !Sub "https://${DomainName}", !GetAtt Api.ApiEndpoint], !Ref Audience]
        # API Gateway's own address needs neither your DNS nor a client certificate.
        EDUV_JWKS_URL: !If [IssuesTokens, !Sub "${Api.ApiEndpoint}/.well-known/jwks.json", !Ref JwksUrl]
        EDUV_ALLOW_PRIVATE_NETWORKS: !Ref AllowPrivateNetworks
        EDUV_EXTRA_CA_PEM: !If
          - HasExtraCa
          - !Sub
            - "-----BEGIN CERTIFICATE-----\n${Bodies}\n-----END CERTIFICATE-----"
            - Bodies: !Join
                - "\n-----END CERTIFICATE-----\n-----BEGIN CERTIFICATE-----\n"
                - !Split [",", !Ref ExtraCaCertificates]
          - ""

Resources:
  # ---- What is stored

  # Not RetainExceptOnCreate: its deletion protection would make the rollback of a first deploy fail.
  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: stamp, AttributeType: S}
        - {AttributeName: list, AttributeType: S}
        - {AttributeName: listKey, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      LocalSecondaryIndexes:
        - IndexName: changes
          KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: stamp, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
      GlobalSecondaryIndexes:
        - IndexName: lists
          KeySchema: [{AttributeName: list, KeyType: HASH}, {AttributeName: listKey, KeyType: RANGE}]
          Projection: {ProjectionType: ALL}
      TimeToLiveSpecification: {AttributeName: expires, Enabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      DeletionProtectionEnabled: true
      SSESpecification: !If
        - HasKey
        - {SSEEnabled: true, SSEType: KMS, KMSMasterKeyId: !Ref KmsKeyArn}
        - !Ref AWS::NoValue

  # Any change to GenerateSecretString makes CloudFormation replace the keys that are in use.
  # Policies take the ARN from `Id`, because ministack answers `Ref` with the name.
  TokenKeys:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub The keys of ${AWS::StackName} that sign access tokens
      KmsKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]
      GenerateSecretString:
        {SecretStringTemplate: "{}", GenerateStringKey: seed, PasswordLength: 64, ExcludePunctuation: true}

  # Empty, because CloudFormation cannot make an RSA key. The functions put one here if this secret is older than
  # ClientKeys, which is so only in a new stack. A stack that gains it in an upgrade keeps the key that it had.
  FirstClientKey:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub The RSA key with which ${AWS::StackName} starts to sign client assertions
      KmsKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]

  ClientKeys:
    Type: AWS::SecretsManager::Secret
    DependsOn: FirstClientKey
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub The keys of ${AWS::StackName} that sign our client assertions to partners
      KmsKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]
      GenerateSecretString:
        {SecretStringTemplate: "{}", GenerateStringKey: seed, PasswordLength: 64, ExcludePunctuation: true}

  # ---- Queues. Each keeps 14 days, and hides a message for six times its function's timeout.

  InboxQueue:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: !If [HasKey, !Ref "AWS::NoValue", true]
      KmsMasterKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]
      VisibilityTimeout: 120
      RedrivePolicy: {deadLetterTargetArn: !GetAtt InboxDeadLetterQueue.Arn, maxReceiveCount: 5}

  InboxDeadLetterQueue:
    Type: AWS::SQS::Queue
    Metadata: {cfn-lint: {config: {ignore_checks: [ES6000]}}} # This is the last stop.
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: !If [HasKey, !Ref "AWS::NoValue", true]
      KmsMasterKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]

  CourierQueue:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: !If [HasKey, !Ref "AWS::NoValue", true]
      KmsMasterKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]
      VisibilityTimeout: 720
      RedrivePolicy: {deadLetterTargetArn: !GetAtt CourierDeadLetterQueue.Arn, maxReceiveCount: 5}

  CourierDeadLetterQueue:
    Type: AWS::SQS::Queue
    Metadata: {cfn-lint: {config: {ignore_checks: [ES6000]}}} # This is the last stop.
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: !If [HasKey, !Ref "AWS::NoValue", true]
      KmsMasterKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]

  EventsQueue:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: !If [HasKey, !Ref "AWS::NoValue", true]
      KmsMasterKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]
      VisibilityTimeout: 180 # For a reader with a timeout of up to 30 s.
      RedrivePolicy: {deadLetterTargetArn: !GetAtt EventsDeadLetterQueue.Arn, maxReceiveCount: 5}

  EventsDeadLetterQueue:
    Type: AWS::SQS::Queue
    Metadata: {cfn-lint: {config: {ignore_checks: [ES6000]}}} # This is the last stop.
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: !If [HasKey, !Ref "AWS::NoValue", true]
      KmsMasterKeyId: !If [HasKey, !Ref KmsKeyArn, !Ref "AWS::NoValue"]

  # ---- Functions. The roles are written out, because those that SAM makes may use every log group and queue.

  # One group for all, so that one search follows a request id through the queues.
  FunctionLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}/functions
      RetentionInDays: !Ref LogRetentionDays

  FunctionPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: What every function may do
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
            Resource: !GetAtt FunctionLogs.Arn
          # The key works only through a service, so it opens nothing that the function's own policy does not.
          - !If
            - HasKey
            - Effect: Allow
              Action: ["kms:Decrypt", "kms:GenerateDataKey"]
              Resource: !Ref KmsKeyArn
              Condition:
                StringEquals:
                  kms:ViaService:
                    - !Sub dynamodb.${AWS::Region}.amazonaws.com
                    - !Sub sqs.${AWS::Region}.amazonaws.com
                    - !Sub secretsmanager.${AWS::Region}.amazonaws.com
            - !Ref AWS::NoValue

  StatusesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/statuses
      Role: !GetAtt StatusesRole.Arn
      MemorySize: !Ref StatusesMemorySize
      ReservedConcurrentExecutions: !If [ReservesStatuses, !Ref StatusesReservedConcurrency, !Ref "AWS::NoValue"]

  StatusesRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: statuses
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}/index/changes

  RevokesFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/revokes
      Role: !GetAtt RevokesRole.Arn
      MemorySize: !Ref RevokesMemorySize
      ReservedConcurrentExecutions: !If [ReservesRevokes, !Ref RevokesReservedConcurrency, !Ref "AWS::NoValue"]
      Environment:
        Variables:
          EDUV_INBOX_QUEUE_URL: !Ref InboxQueue
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue

  RevokesRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: revokes
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: dynamodb:BatchGetItem
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringNotLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"]}}
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt InboxQueue.Arn, !GetAtt CourierQueue.Arn]

  NotificationsFunction:
    Type: AWS::Serverless::Function
    Condition: HasNotifications
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/notifications
      Role: !GetAtt NotificationsRole.Arn
      MemorySize: !Ref NotificationsMemorySize
      ReservedConcurrentExecutions: !If [ReservesNotifications, !Ref NotificationsReservedConcurrency, !Ref "AWS::NoValue"]
      Environment:
        Variables:
          EDUV_INBOX_QUEUE_URL: !Ref InboxQueue
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue

  NotificationsRole:
    Type: AWS::IAM::Role
    Condition: HasNotifications
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: notifications
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: dynamodb:BatchGetItem
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringNotLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"]}}
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt InboxQueue.Arn, !GetAtt CourierQueue.Arn]

  ConfirmationsFunction:
    Type: AWS::Serverless::Function
    Condition: HasConfirmations
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/confirmations
      Role: !GetAtt ConfirmationsRole.Arn
      MemorySize: !Ref ConfirmationsMemorySize
      ReservedConcurrentExecutions: !If [ReservesConfirmations, !Ref ConfirmationsReservedConcurrency, !Ref "AWS::NoValue"]
      Environment:
        Variables:
          EDUV_INBOX_QUEUE_URL: !Ref InboxQueue
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue

  ConfirmationsRole:
    Type: AWS::IAM::Role
    Condition: HasConfirmations
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: confirmations
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}/index/changes
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringNotLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"]}}
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt InboxQueue.Arn, !GetAtt CourierQueue.Arn]

  RequestsFunction:
    Type: AWS::Serverless::Function
    Condition: HasRequests
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/requests
      Role: !GetAtt RequestsRole.Arn
      MemorySize: !Ref RequestsMemorySize
      ReservedConcurrentExecutions: !If [ReservesRequests, !Ref RequestsReservedConcurrency, !Ref "AWS::NoValue"]
      Environment:
        Variables:
          EDUV_INBOX_QUEUE_URL: !Ref InboxQueue
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue

  RequestsRole:
    Type: AWS::IAM::Role
    Condition: HasRequests
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: requests
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}/index/changes
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringNotLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"]}}
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt InboxQueue.Arn, !GetAtt CourierQueue.Arn]

  TokenFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/token
      Role: !GetAtt TokenRole.Arn
      MemorySize: !Ref TokenMemorySize
      ReservedConcurrentExecutions: !If [ReservesToken, !Ref TokenReservedConcurrency, !Ref "AWS::NoValue"]
      Environment:
        Variables:
          EDUV_PUBLIC_URL: !If [HasDomain, !Sub "https://${DomainName}", !GetAtt Api.ApiEndpoint]
          EDUV_TOKEN_KEYS_SECRET: !Ref TokenKeys
          EDUV_CLIENT_KEYS_SECRET: !Ref ClientKeys
          EDUV_FIRST_CLIENT_KEY_SECRET: !Ref FirstClientKey
          EDUV_EXTRA_CA_SECRET: !Ref ExtraCaSecret
          EDUV_TRUST_ANCHORS_SECRET: !Ref TrustAnchorsSecret

  TokenRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: token
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["secretsmanager:GetSecretValue", "secretsmanager:DescribeSecret"]
                Resource: !GetAtt ClientKeys.Id
              - Effect: Allow
                Action: ["secretsmanager:GetSecretValue", "secretsmanager:PutSecretValue", "secretsmanager:DescribeSecret"]
                Resource: !GetAtt FirstClientKey.Id
              - !If
                - HasExtraCaSecret
                - Effect: Allow
                  Action: secretsmanager:GetSecretValue
                  Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${ExtraCaSecret}-??????
                - !Ref AWS::NoValue
              - !If
                - IssuesTokens
                - Effect: Allow
                  Action: secretsmanager:GetSecretValue
                  Resource: !GetAtt TokenKeys.Id
                - !Ref AWS::NoValue
              - !If
                - HasTrustAnchors
                - Effect: Allow
                  Action: secretsmanager:GetSecretValue
                  Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${TrustAnchorsSecret}-??????
                - !Ref AWS::NoValue
              - !If
                - IssuesTokens
                - Effect: Allow
                  Action: dynamodb:GetItem
                  Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                  Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "JTI#*", "ISSUER#*"]}}
                - !Ref AWS::NoValue
              - !If
                - IssuesTokens
                - Effect: Allow
                  Action: dynamodb:PutItem
                  Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                  Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["JTI#*", "ISSUER#*"]}}
                - !Ref AWS::NoValue

  AdminFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/admin
      Role: !GetAtt AdminRole.Arn
      MemorySize: !Ref AdminMemorySize
      ReservedConcurrentExecutions: !If [ReservesAdmin, !Ref AdminReservedConcurrency, !Ref "AWS::NoValue"]
      Environment:
        Variables:
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue
          EDUV_VENDOR_NAME: !Ref VendorName

  AdminRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: admin
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query", "dynamodb:PutItem", "dynamodb:UpdateItem", "dynamodb:DeleteItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}/index/lists
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt CourierQueue.Arn

  CheckFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/check
      Role: !GetAtt CheckRole.Arn
      MemorySize: !Ref CheckMemorySize
      ReservedConcurrentExecutions: !If [ReservesCheck, !Ref CheckReservedConcurrency, !Ref "AWS::NoValue"]

  CheckRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: check
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: dynamodb:PutItem
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["EXCHANGE#*"]}}

  ConsoleFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/console
      Role: !GetAtt ConsoleRole.Arn
      MemorySize: !Ref ConsoleMemorySize
      ReservedConcurrentExecutions: !If [ReservesConsole, !Ref ConsoleReservedConcurrency, !Ref "AWS::NoValue"]
      Environment:
        Variables:
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue
          EDUV_VENDOR_NAME: !Ref VendorName
          EDUV_VENDOR_COLOR: !Ref VendorColor

  ConsoleRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: console
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}/index/lists
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringNotLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"]}}
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt CourierQueue.Arn

  ProcessorFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/processor
      Role: !GetAtt ProcessorRole.Arn
      MemorySize: !Ref ProcessorMemorySize
      Timeout: 20
      Environment:
        Variables:
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt InboxQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: !If [SetsProcessorConcurrency, !Ref ProcessorMaximumConcurrency, 2]}

  ProcessorRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: processor
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: dynamodb:BatchGetItem
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringNotLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"]}}
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"]
                Resource: !GetAtt InboxQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt CourierQueue.Arn

  CourierFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda}
    Properties:
      CodeUri: ../functions/courier
      Role: !GetAtt CourierRole.Arn
      MemorySize: !Ref CourierMemorySize
      Timeout: 120
      RecursiveLoop: Allow # It queues to itself on purpose: a polled change may owe the partner a message.
      Environment:
        Variables:
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue
          EDUV_EVENTS_QUEUE_URL: !Ref EventsQueue
          EDUV_POLL_INTERVAL_SECONDS: !Ref PollIntervalSeconds
          EDUV_CLIENT_KEYS_SECRET: !Ref ClientKeys
          EDUV_FIRST_CLIENT_KEY_SECRET: !Ref FirstClientKey
          EDUV_EXTRA_CA_SECRET: !Ref ExtraCaSecret
          EDUV_PARTNER_SECRET_PREFIX: !Sub ${AWS::StackName}/partners/
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt CourierQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: !If [SetsCourierConcurrency, !Ref CourierMaximumConcurrency, 3]}

  CourierRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: courier
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}/index/lists
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem", "dynamodb:DeleteItem"]
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringNotLike": {"dynamodb:LeadingKeys": ["PARTNER#*", "ISSUER#*", "WEBHOOKS*"]}}
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"]
                Resource: !GetAtt CourierQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CourierQueue.Arn, !GetAtt EventsQueue.Arn]
              - Effect: Allow
                Action: ["secretsmanager:GetSecretValue", "secretsmanager:DescribeSecret"]
                Resource: !GetAtt ClientKeys.Id
              - Effect: Allow
                Action: ["secretsmanager:GetSecretValue", "secretsmanager:PutSecretValue", "secretsmanager:DescribeSecret"]
                Resource: !GetAtt FirstClientKey.Id
              - !If
                - HasExtraCaSecret
                - Effect: Allow
                  Action: secretsmanager:GetSecretValue
                  Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${ExtraCaSecret}-??????
                - !Ref AWS::NoValue
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/partners/*

  SweeperFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      # A missed sweep needs no dead-letter queue: the next does its work, and an alarm notices silence.
      cfn-lint: {config: {ignore_checks: [ES1007, ES4000]}}
    Properties:
      CodeUri: ../functions/sweeper
      Role: !GetAtt SweeperRole.Arn
      MemorySize: !Ref SweeperMemorySize
      Timeout: 55
      Environment:
        Variables:
          EDUV_COURIER_QUEUE_URL: !Ref CourierQueue
          EDUV_POLL_INTERVAL_SECONDS: !Ref PollIntervalSeconds
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60} # The next sweep is the retry.
      Events:
        EveryMinute:
          Type: Schedule
          Properties: {Schedule: rate(1 minute)}

  SweeperRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns: [!Ref FunctionPolicy]
      Policies:
        - PolicyName: sweeper
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}/index/lists
              - Effect: Allow
                Action: dynamodb:BatchGetItem
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["POLL#*"]}}
              - Effect: Allow
                Action: dynamodb:PutItem
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["OUTBOX#*", "EXPIRY#*"]}}
              - Effect: Allow
                Action: dynamodb:UpdateItem
                Resource: !Sub ${Table.Arn}${RestoredTableSuffix}
                Condition: {"ForAllValues:StringLike": {"dynamodb:LeadingKeys": ["CONSENTS#*"]}}
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt CourierQueue.Arn

  # ---- The gateway
  #
  # No option adds, moves or removes a route of this API. An update of a stage keeps the settings of a route that
  # is gone, and then fails on them. With mutual TLS the partners' routes stay, closed by IAM.

  Api:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP

  StatusesIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt StatusesFunction.Arn
      PayloadFormatVersion: "2.0"
  StatusesPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  StatusesRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /consent/statuses
      Target: !Sub integrations/${StatusesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  StatusesV0Route:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /v0/consent/statuses
      Target: !Sub integrations/${StatusesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  SchoolStatusesRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /consent/statuses/school
      Target: !Sub integrations/${StatusesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  SchoolStatusesV0Route:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /v0/consent/statuses/school
      Target: !Sub integrations/${StatusesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  OtherConsentRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /consent/{proxy+}
      Target: !Sub integrations/${StatusesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  OtherConsentV0Route:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /v0/consent/{proxy+}
      Target: !Sub integrations/${StatusesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]

  RevokesIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt RevokesFunction.Arn
      PayloadFormatVersion: "2.0"
  RevokesPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref RevokesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  RevokesRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /consent/revokes
      Target: !Sub integrations/${RevokesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  RevokesV0Route:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /v0/consent/revokes
      Target: !Sub integrations/${RevokesIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]

  # A route stays when its function is not deployed, and then leads to statuses, which answers 405.
  NotificationsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasNotifications
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt NotificationsFunction.Arn
      PayloadFormatVersion: "2.0"
  NotificationsPermission:
    Type: AWS::Lambda::Permission
    Condition: HasNotifications
    Properties:
      FunctionName: !Ref NotificationsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  NotificationsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /consent/notifications
      Target: !Join [/, [integrations, !If [HasNotifications, !Ref NotificationsIntegration, !Ref StatusesIntegration]]]
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  NotificationsV0Route:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /v0/consent/notifications
      Target: !Join [/, [integrations, !If [HasNotifications, !Ref NotificationsIntegration, !Ref StatusesIntegration]]]
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]

  ConfirmationsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasConfirmations
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt ConfirmationsFunction.Arn
      PayloadFormatVersion: "2.0"
  ConfirmationsPermission:
    Type: AWS::Lambda::Permission
    Condition: HasConfirmations
    Properties:
      FunctionName: !Ref ConfirmationsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ConfirmationsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /consent/confirmations
      Target: !Join [/, [integrations, !If [HasConfirmations, !Ref ConfirmationsIntegration, !Ref StatusesIntegration]]]
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  ConfirmationsV0Route:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /v0/consent/confirmations
      Target: !Join [/, [integrations, !If [HasConfirmations, !Ref ConfirmationsIntegration, !Ref StatusesIntegration]]]
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]

  RequestsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasRequests
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt RequestsFunction.Arn
      PayloadFormatVersion: "2.0"
  RequestsPermission:
    Type: AWS::Lambda::Permission
    Condition: HasRequests
    Properties:
      FunctionName: !Ref RequestsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  RequestsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /consent/requests
      Target: !Join [/, [integrations, !If [HasRequests, !Ref RequestsIntegration, !Ref StatusesIntegration]]]
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  RequestsV0Route:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /v0/consent/requests
      Target: !Join [/, [integrations, !If [HasRequests, !Ref RequestsIntegration, !Ref StatusesIntegration]]]
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]

  TokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt TokenFunction.Arn
      PayloadFormatVersion: "2.0"
  TokenPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref TokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  TokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /oauth2/token
      Target: !Sub integrations/${TokenIntegration}
      AuthorizationType: !If [HasMutualTls, AWS_IAM, NONE]
  WellKnownRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /.well-known/{proxy+}
      Target: !Sub integrations/${TokenIntegration}

  AdminIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt AdminFunction.Arn
      PayloadFormatVersion: "2.0"
  AdminPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref AdminFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  AdminRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /admin/v1/{proxy+}
      Target: !Sub integrations/${AdminIntegration}
      AuthorizationType: AWS_IAM

  CheckIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt CheckFunction.Arn
      PayloadFormatVersion: "2.0"
  CheckPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref CheckFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  CheckRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /admin/v1/check
      Target: !Sub integrations/${CheckIntegration}
      AuthorizationType: AWS_IAM
  AuthorizeRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /admin/v1/authorize
      Target: !Sub integrations/${CheckIntegration}
      AuthorizationType: AWS_IAM

  ConsoleIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt ConsoleFunction.Arn
      PayloadFormatVersion: "2.0"
  ConsolePermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ConsoleFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*
  ConsoleRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /console
      Target: !Sub integrations/${ConsoleIntegration}
  ConsolePagesRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: ANY /console/{proxy+}
      Target: !Sub integrations/${ConsoleIntegration}

  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}/access
      RetentionInDays: !Ref LogRetentionDays

  # The log names the route, never the path or the query: a link to the consent screen is a secret.
  # The default limit is for the public keys.
  Stage:
    Type: AWS::ApiGatewayV2::Stage
    DependsOn: # API Gateway refuses settings for a route that does not exist yet.
      - StatusesRoute
      - StatusesV0Route
      - SchoolStatusesRoute
      - SchoolStatusesV0Route
      - OtherConsentRoute
      - OtherConsentV0Route
      - RevokesRoute
      - RevokesV0Route
      - NotificationsRoute
      - NotificationsV0Route
      - ConfirmationsRoute
      - ConfirmationsV0Route
      - RequestsRoute
      - RequestsV0Route
      - TokenRoute
      - AdminRoute
      - CheckRoute
      - AuthorizeRoute
      - ConsoleRoute
      - ConsolePagesRoute
    Properties:
      ApiId: !Ref Api
      StageName: $default
      AutoDeploy: true
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        Format: !Sub >-
          {"stack": "${AWS::StackName}", "request_id": "$context.requestId", "time": "$context.requestTime",
          "route": "$context.routeKey", "method": "$context.httpMethod", "status": "$context.status",
          "lambda_status": "$context.integration.integrationStatus", "error": "$context.error.responseType",
          "latency_ms": "$context.responseLatency", "ip": "$context.identity.sourceIp",
          "caller": "$context.identity.userArn"}
      DefaultRouteSettings: {ThrottlingRateLimit: 1000, ThrottlingBurstLimit: 1000}
      RouteSettings:
        ANY /consent/statuses:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /v0/consent/statuses:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /consent/statuses/school:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /v0/consent/statuses/school:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /consent/{proxy+}:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /v0/consent/{proxy+}:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /consent/revokes:
          {ThrottlingRateLimit: !Ref RevokesRateLimit, ThrottlingBurstLimit: !Ref RevokesRateLimit}
        ANY /v0/consent/revokes:
          {ThrottlingRateLimit: !Ref RevokesRateLimit, ThrottlingBurstLimit: !Ref RevokesRateLimit}
        ANY /consent/notifications:
          {ThrottlingRateLimit: !Ref NotificationsRateLimit, ThrottlingBurstLimit: !Ref NotificationsRateLimit}
        ANY /v0/consent/notifications:
          {ThrottlingRateLimit: !Ref NotificationsRateLimit, ThrottlingBurstLimit: !Ref NotificationsRateLimit}
        ANY /consent/confirmations:
          {ThrottlingRateLimit: !Ref ConfirmationsRateLimit, ThrottlingBurstLimit: !Ref ConfirmationsRateLimit}
        ANY /v0/consent/confirmations:
          {ThrottlingRateLimit: !Ref ConfirmationsRateLimit, ThrottlingBurstLimit: !Ref ConfirmationsRateLimit}
        ANY /consent/requests:
          {ThrottlingRateLimit: !Ref RequestsRateLimit, ThrottlingBurstLimit: !Ref RequestsRateLimit}
        ANY /v0/consent/requests:
          {ThrottlingRateLimit: !Ref RequestsRateLimit, ThrottlingBurstLimit: !Ref RequestsRateLimit}
        ANY /oauth2/token:
          {ThrottlingRateLimit: !Ref TokenRateLimit, ThrottlingBurstLimit: !Ref TokenRateLimit}
        ANY /admin/v1/{proxy+}: {ThrottlingRateLimit: !Ref AdminRateLimit, ThrottlingBurstLimit: !Ref AdminRateLimit}
        GET /admin/v1/check: {ThrottlingRateLimit: !Ref CheckRateLimit, ThrottlingBurstLimit: !Ref CheckRateLimit}
        POST /admin/v1/authorize: {ThrottlingRateLimit: !Ref CheckRateLimit, ThrottlingBurstLimit: !Ref CheckRateLimit}
        ANY /console: {ThrottlingRateLimit: !Ref ConsoleRateLimit, ThrottlingBurstLimit: !Ref ConsoleRateLimit}
        ANY /console/{proxy+}: {ThrottlingRateLimit: !Ref ConsoleRateLimit, ThrottlingBurstLimit: !Ref ConsoleRateLimit}

  # ---- The partners' gateway, with mutual TLS
  #
  # Mutual TLS holds for a whole domain, and neither a school's browser nor a reader of our public keys has a
  # certificate. So partners get an API of their own, which has no way in but the domain.

  PartnerApi:
    Type: AWS::ApiGatewayV2::Api
    Condition: HasMutualTls
    Properties:
      Name: !Sub ${AWS::StackName}-mutual-tls
      ProtocolType: HTTP
      DisableExecuteApiEndpoint: true

  PartnerStatusesIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt StatusesFunction.Arn
      PayloadFormatVersion: "2.0"
  PartnerStatusesPermission:
    Type: AWS::Lambda::Permission
    Condition: HasMutualTls
    Properties:
      FunctionName: !Ref StatusesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerApi}/*
  PartnerStatusesRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /consent/statuses
      Target: !Sub integrations/${PartnerStatusesIntegration}
  PartnerStatusesV0Route:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /v0/consent/statuses
      Target: !Sub integrations/${PartnerStatusesIntegration}
  PartnerSchoolStatusesRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /consent/statuses/school
      Target: !Sub integrations/${PartnerStatusesIntegration}
  PartnerSchoolStatusesV0Route:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /v0/consent/statuses/school
      Target: !Sub integrations/${PartnerStatusesIntegration}
  PartnerOtherConsentRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /consent/{proxy+}
      Target: !Sub integrations/${PartnerStatusesIntegration}
  PartnerOtherConsentV0Route:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /v0/consent/{proxy+}
      Target: !Sub integrations/${PartnerStatusesIntegration}

  PartnerRevokesIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt RevokesFunction.Arn
      PayloadFormatVersion: "2.0"
  PartnerRevokesPermission:
    Type: AWS::Lambda::Permission
    Condition: HasMutualTls
    Properties:
      FunctionName: !Ref RevokesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerApi}/*
  PartnerRevokesRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /consent/revokes
      Target: !Sub integrations/${PartnerRevokesIntegration}
  PartnerRevokesV0Route:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /v0/consent/revokes
      Target: !Sub integrations/${PartnerRevokesIntegration}

  PartnerNotificationsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasPartnerNotifications
    Properties:
      ApiId: !Ref PartnerApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt NotificationsFunction.Arn
      PayloadFormatVersion: "2.0"
  PartnerNotificationsPermission:
    Type: AWS::Lambda::Permission
    Condition: HasPartnerNotifications
    Properties:
      FunctionName: !Ref NotificationsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerApi}/*
  PartnerNotificationsRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /consent/notifications
      Target: !Join [/, [integrations, !If [HasPartnerNotifications, !Ref PartnerNotificationsIntegration, !Ref PartnerStatusesIntegration]]]
  PartnerNotificationsV0Route:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /v0/consent/notifications
      Target: !Join [/, [integrations, !If [HasPartnerNotifications, !Ref PartnerNotificationsIntegration, !Ref PartnerStatusesIntegration]]]

  PartnerConfirmationsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasPartnerConfirmations
    Properties:
      ApiId: !Ref PartnerApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt ConfirmationsFunction.Arn
      PayloadFormatVersion: "2.0"
  PartnerConfirmationsPermission:
    Type: AWS::Lambda::Permission
    Condition: HasPartnerConfirmations
    Properties:
      FunctionName: !Ref ConfirmationsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerApi}/*
  PartnerConfirmationsRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /consent/confirmations
      Target: !Join [/, [integrations, !If [HasPartnerConfirmations, !Ref PartnerConfirmationsIntegration, !Ref PartnerStatusesIntegration]]]
  PartnerConfirmationsV0Route:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /v0/consent/confirmations
      Target: !Join [/, [integrations, !If [HasPartnerConfirmations, !Ref PartnerConfirmationsIntegration, !Ref PartnerStatusesIntegration]]]

  PartnerRequestsIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasPartnerRequests
    Properties:
      ApiId: !Ref PartnerApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt RequestsFunction.Arn
      PayloadFormatVersion: "2.0"
  PartnerRequestsPermission:
    Type: AWS::Lambda::Permission
    Condition: HasPartnerRequests
    Properties:
      FunctionName: !Ref RequestsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerApi}/*
  PartnerRequestsRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /consent/requests
      Target: !Join [/, [integrations, !If [HasPartnerRequests, !Ref PartnerRequestsIntegration, !Ref PartnerStatusesIntegration]]]
  PartnerRequestsV0Route:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /v0/consent/requests
      Target: !Join [/, [integrations, !If [HasPartnerRequests, !Ref PartnerRequestsIntegration, !Ref PartnerStatusesIntegration]]]

  PartnerTokenIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt TokenFunction.Arn
      PayloadFormatVersion: "2.0"
  PartnerTokenPermission:
    Type: AWS::Lambda::Permission
    Condition: HasMutualTls
    Properties:
      FunctionName: !Ref TokenFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerApi}/*
  PartnerTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /oauth2/token
      Target: !Sub integrations/${PartnerTokenIntegration}
  PartnerWellKnownRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasMutualTls
    Properties:
      ApiId: !Ref PartnerApi
      RouteKey: ANY /.well-known/{proxy+}
      Target: !Sub integrations/${PartnerTokenIntegration}

  MutualTlsStage:
    Type: AWS::ApiGatewayV2::Stage
    Condition: HasMutualTls
    DependsOn:
      - PartnerStatusesRoute
      - PartnerStatusesV0Route
      - PartnerSchoolStatusesRoute
      - PartnerSchoolStatusesV0Route
      - PartnerOtherConsentRoute
      - PartnerOtherConsentV0Route
      - PartnerRevokesRoute
      - PartnerRevokesV0Route
      - PartnerNotificationsRoute
      - PartnerNotificationsV0Route
      - PartnerConfirmationsRoute
      - PartnerConfirmationsV0Route
      - PartnerRequestsRoute
      - PartnerRequestsV0Route
      - PartnerTokenRoute
    Properties:
      ApiId: !Ref PartnerApi
      StageName: $default
      AutoDeploy: true
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        Format: !Sub >-
          {"stack": "${AWS::StackName}", "request_id": "$context.requestId", "time": "$context.requestTime",
          "route": "$context.routeKey", "method": "$context.httpMethod", "status": "$context.status",
          "lambda_status": "$context.integration.integrationStatus", "error": "$context.error.responseType",
          "latency_ms": "$context.responseLatency", "ip": "$context.identity.sourceIp",
          "certificate": "$context.identity.clientCert.serialNumber"}
      DefaultRouteSettings: {ThrottlingRateLimit: 1000, ThrottlingBurstLimit: 1000}
      RouteSettings:
        ANY /consent/statuses:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /v0/consent/statuses:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /consent/statuses/school:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /v0/consent/statuses/school:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /consent/{proxy+}:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /v0/consent/{proxy+}:
          {ThrottlingRateLimit: !Ref StatusesRateLimit, ThrottlingBurstLimit: !Ref StatusesRateLimit}
        ANY /consent/revokes:
          {ThrottlingRateLimit: !Ref RevokesRateLimit, ThrottlingBurstLimit: !Ref RevokesRateLimit}
        ANY /v0/consent/revokes:
          {ThrottlingRateLimit: !Ref RevokesRateLimit, ThrottlingBurstLimit: !Ref RevokesRateLimit}
        ANY /consent/notifications:
          {ThrottlingRateLimit: !Ref NotificationsRateLimit, ThrottlingBurstLimit: !Ref NotificationsRateLimit}
        ANY /v0/consent/notifications:
          {ThrottlingRateLimit: !Ref NotificationsRateLimit, ThrottlingBurstLimit: !Ref NotificationsRateLimit}
        ANY /consent/confirmations:
          {ThrottlingRateLimit: !Ref ConfirmationsRateLimit, ThrottlingBurstLimit: !Ref ConfirmationsRateLimit}
        ANY /v0/consent/confirmations:
          {ThrottlingRateLimit: !Ref ConfirmationsRateLimit, ThrottlingBurstLimit: !Ref ConfirmationsRateLimit}
        ANY /consent/requests:
          {ThrottlingRateLimit: !Ref RequestsRateLimit, ThrottlingBurstLimit: !Ref RequestsRateLimit}
        ANY /v0/consent/requests:
          {ThrottlingRateLimit: !Ref RequestsRateLimit, ThrottlingBurstLimit: !Ref RequestsRateLimit}
        ANY /oauth2/token:
          {ThrottlingRateLimit: !Ref TokenRateLimit, ThrottlingBurstLimit: !Ref TokenRateLimit}

  # ---- Your own domain

  Domain:
    Type: AWS::ApiGatewayV2::DomainName
    Metadata: {cfn-lint: {config: {ignore_checks: [W1030]}}} # A rule refuses an empty CertificateArn.
    Condition: HasDomain
    Properties:
      DomainName: !Ref DomainName
      DomainNameConfigurations:
        - {CertificateArn: !Ref CertificateArn, EndpointType: REGIONAL, SecurityPolicy: TLS_1_2}
      MutualTlsAuthentication: !If
        - HasMutualTls
        - TruststoreUri: !Ref TruststoreUri
          TruststoreVersion: !If [HasTruststoreVersion, !Ref TruststoreVersion, !Ref "AWS::NoValue"]
        - !Ref AWS::NoValue

  DomainMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Condition: HasDomain
    Properties:
      DomainName: !Ref Domain
      ApiId: !If [HasMutualTls, !Ref PartnerApi, !Ref Api]
      Stage: !If [HasMutualTls, !Ref MutualTlsStage, !Ref Stage]

  DomainRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasDomainRecord
    Properties:
      HostedZoneId: !Ref HostedZoneId
      Name: !Ref DomainName
      Type: A
      AliasTarget:
        DNSName: !GetAtt Domain.RegionalDomainName
        HostedZoneId: !GetAtt Domain.RegionalHostedZoneId

  # ---- Policies for you to attach

  CheckPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: !Sub Ask ${AWS::StackName} whether an exchange is allowed
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: execute-api:Invoke
            Resource:
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/$default/GET/admin/v1/check
              - !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/$default/POST/admin/v1/authorize
          - Effect: Allow
            Action: lambda:InvokeFunction
            Resource: !GetAtt CheckFunction.Arn

  ManagePolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: !Sub Use the management API of ${AWS::StackName}
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: execute-api:Invoke
            Resource: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/$default/*/admin/v1/*
          - Effect: Allow
            Action: cloudformation:DescribeStacks
            Resource: !Sub arn:${AWS::Partition}:cloudformation:${AWS::Region}:${AWS::AccountId}:stack/${AWS::StackName}/*

  # Apart from ManagePolicy, so that an application which manages consents cannot read signing keys.
  OperatePolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: !Sub Replay the dead letters of ${AWS::StackName} and change its keys
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: cloudformation:DescribeStacks
            Resource: !Sub arn:${AWS::Partition}:cloudformation:${AWS::Region}:${AWS::AccountId}:stack/${AWS::StackName}/*
          - Effect: Allow
            Action: lambda:GetAccountSettings
            Resource: "*" # The action has no resource.
          - Effect: Allow
            Action: ["sqs:GetQueueAttributes", "sqs:ReceiveMessage", "sqs:ChangeMessageVisibility", "sqs:DeleteMessage"]
            Resource: [!GetAtt InboxDeadLetterQueue.Arn, !GetAtt CourierDeadLetterQueue.Arn, !GetAtt EventsDeadLetterQueue.Arn]
          - Effect: Allow
            Action: ["sqs:GetQueueAttributes", "sqs:SendMessage"]
            Resource: [!GetAtt InboxQueue.Arn, !GetAtt CourierQueue.Arn, !GetAtt EventsQueue.Arn]
          - Effect: Allow
            Action: ["secretsmanager:GetSecretValue", "secretsmanager:PutSecretValue", "secretsmanager:DescribeSecret"]
            Resource: [!GetAtt TokenKeys.Id, !GetAtt ClientKeys.Id, !GetAtt FirstClientKey.Id]
          - Effect: Allow
            Action: ["secretsmanager:CreateSecret", "secretsmanager:GetSecretValue", "secretsmanager:PutSecretValue"]
            Resource:
              - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${AWS::StackName}/partners/*
              - !If
                - HasTrustAnchors
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${TrustAnchorsSecret}-??????
                - !Ref AWS::NoValue
              - !If
                - HasExtraCaSecret
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:${ExtraCaSecret}-??????
                - !Ref AWS::NoValue
          - !If
            - HasKey
            - Effect: Allow
              Action: ["kms:Decrypt", "kms:GenerateDataKey"]
              Resource: !Ref KmsKeyArn
              Condition:
                StringEquals:
                  kms:ViaService:
                    - !Sub sqs.${AWS::Region}.amazonaws.com
                    - !Sub secretsmanager.${AWS::Region}.amazonaws.com
            - !Ref AWS::NoValue

  # ---- Alarms. docs/runbook.md has an entry for each, under the last part of its name.

  AlarmTopic:
    Type: AWS::SNS::Topic
    Condition: CreatesTopic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Metadata: {cfn-lint: {config: {ignore_checks: [ES7000]}}} # The alarm itself keeps its state.
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]
      Protocol: email
      Endpoint: !Ref AlarmEmail

  InboxDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-InboxDeadLetters
      AlarmDescription: A partner's message that got a 202 was not applied. It may be a revoke.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt InboxDeadLetterQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: ignore

  CourierDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-CourierDeadLetters
      AlarmDescription: A job of the courier failed five times.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt CourierDeadLetterQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: ignore

  EventsDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-EventsDeadLetters
      AlarmDescription: Your reader of events failed five times on an event.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt EventsDeadLetterQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: ignore

  InboxAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-InboxAge
      AlarmDescription: A partner's message has waited two and a half minutes to be applied.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt InboxQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 150 # After its third try, at 240 s, a message no longer counts towards this metric.
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  CourierAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-CourierAge
      AlarmDescription: A job has waited half an hour for the courier.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt CourierQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1800
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  EventsAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: WatchesEvents
    Properties:
      AlarmName: !Sub ${AWS::StackName}-EventsAge
      AlarmDescription: Events are not being read.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt EventsQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: !Ref EventsAlarmSeconds
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  FailedDeliveriesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-FailedDeliveries
      AlarmDescription: A message to a partner was refused or given up on.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: EduvConsent
      MetricName: DeliveriesFailed
      Dimensions: [{Name: Stack, Value: !Ref "AWS::StackName"}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  UndeliveredRevokeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-UndeliveredRevoke
      AlarmDescription: A partner has not been told of a revocation for an hour.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: EduvConsent
      MetricName: OldestUndeliveredRevokeSeconds
      Dimensions: [{Name: Stack, Value: !Ref "AWS::StackName"}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 3600
      EvaluationPeriods: 1
      TreatMissingData: ignore

  MisunderstoodRecordsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-MisunderstoodRecords
      AlarmDescription: A partner's record about a live consent could not be read. It may hold a no.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: EduvConsent
      MetricName: RecordsMisunderstood
      Dimensions: [{Name: Stack, Value: !Ref "AWS::StackName"}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  FailedPollsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-FailedPolls
      AlarmDescription: Polls of partners have failed in each of the last three hours.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: EduvConsent
      MetricName: PollsFailed
      Dimensions: [{Name: Stack, Value: !Ref "AWS::StackName"}]
      Statistic: Sum
      Period: 3600
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 3
      TreatMissingData: notBreaching

  SilentSweeperAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-SilentSweeper
      AlarmDescription: No sweep has finished in ten minutes, so nothing is retried or polled.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: EduvConsent
      MetricName: Sweeps
      Dimensions: [{Name: Stack, Value: !Ref "AWS::StackName"}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: breaching

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-ServerErrors
      AlarmDescription: The API gave five or more 5xx answers in five minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref Api}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 5
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  MutualTlsServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasMutualTls
    Properties:
      AlarmName: !Sub ${AWS::StackName}-MutualTlsServerErrors
      AlarmDescription: The partners' API gave five or more 5xx answers in five minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref PartnerApi}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 5
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  # An HTTP API has no metric for throttled calls, so they are counted in its log.
  ApiThrottlesFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref AccessLogs
      FilterPattern: '{ ($.status = "429") || ($.lambda_status = "429") }'
      MetricTransformations:
        - MetricNamespace: EduvConsent
          MetricName: ApiThrottles
          MetricValue: "1"
          Dimensions: [{Key: Stack, Value: $.stack}]

  ApiThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-ApiThrottles
      AlarmDescription: A route's rate limit or a function's concurrency turned calls away.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: EduvConsent
      MetricName: ApiThrottles
      Dimensions: [{Name: Stack, Value: !Ref "AWS::StackName"}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 1
      TreatMissingData: notBreaching

  ProcessorThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-ProcessorThrottles
      AlarmDescription: Lambda has held the processor back for ten minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref ProcessorFunction}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: notBreaching

  CourierThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-CourierThrottles
      AlarmDescription: Lambda has held the courier back for ten minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: !Ref CourierFunction}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: notBreaching

  TableReadThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-TableReadThrottles
      AlarmDescription: DynamoDB has throttled reads for ten minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/DynamoDB
      MetricName: ReadThrottleEvents
      Dimensions: [{Name: TableName, Value: !Sub "${Table}${RestoredTableSuffix}"}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: notBreaching

  TableWriteThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-TableWriteThrottles
      AlarmDescription: DynamoDB has throttled writes for ten minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/DynamoDB
      MetricName: WriteThrottleEvents
      Dimensions: [{Name: TableName, Value: !Sub "${Table}${RestoredTableSuffix}"}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: notBreaching

  # The table's own metrics leave a global index out.
  IndexReadThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-IndexReadThrottles
      AlarmDescription: DynamoDB has throttled reads of the index of lists for ten minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/DynamoDB
      MetricName: ReadThrottleEvents
      Dimensions:
        - {Name: TableName, Value: !Sub "${Table}${RestoredTableSuffix}"}
        - {Name: GlobalSecondaryIndexName, Value: lists}
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: notBreaching

  IndexWriteThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmName: !Sub ${AWS::StackName}-IndexWriteThrottles
      AlarmDescription: DynamoDB has throttled writes of the index of lists for ten minutes.
      AlarmActions: [!If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]]
      Namespace: AWS/DynamoDB
      MetricName: WriteThrottleEvents
      Dimensions:
        - {Name: TableName, Value: !Sub "${Table}${RestoredTableSuffix}"}
        - {Name: GlobalSecondaryIndexName, Value: lists}
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      Threshold: 1
      EvaluationPeriods: 2
      TreatMissingData: notBreaching

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardName: !Sub ${AWS::StackName}-${AWS::Region} # Dashboards are shared by all regions.
      DashboardBody: !Sub
        - |
          {"widgets": [
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Oldest undelivered revoke (s)", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
              ["EduvConsent", "OldestUndeliveredRevokeSeconds", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Dead letters", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${InboxDeadLetterQueue.QueueName}", {"label": "inbox"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${CourierDeadLetterQueue.QueueName}", {"label": "courier"}],
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${EventsDeadLetterQueue.QueueName}", {"label": "events"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Oldest queued message (s)", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${InboxQueue.QueueName}", {"label": "inbox"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${CourierQueue.QueueName}", {"label": "courier"}],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${EventsQueue.QueueName}", {"label": "events"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Work done", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["EduvConsent", "MessagesApplied", "Stack", "${AWS::StackName}"],
              ["EduvConsent", "DeliveriesMade", "Stack", "${AWS::StackName}"],
              ["EduvConsent", "Sweeps", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Trouble with partners", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["EduvConsent", "DeliveriesFailed", "Stack", "${AWS::StackName}"],
              ["EduvConsent", "PollsFailed", "Stack", "${AWS::StackName}"],
              ["EduvConsent", "RecordsMisunderstood", "Stack", "${AWS::StackName}"],
              ["EduvConsent", "PollFindings", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Calls", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["AWS/ApiGateway", "Count", "ApiId", "${CalledApi}"],
              ["AWS/ApiGateway", "4xx", "ApiId", "${CalledApi}"],
              ["AWS/ApiGateway", "5xx", "ApiId", "${CalledApi}"],
              ["EduvConsent", "ApiThrottles", "Stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Duration, 99th percentile (ms)", "region": "${AWS::Region}", "stat": "p99", "period": 300, "metrics": [
              ["AWS/Lambda", "Duration", "FunctionName", "${CheckFunction}", {"label": "check"}],
              ["AWS/Lambda", "Duration", "FunctionName", "${StatusesFunction}", {"label": "statuses"}],
              ["AWS/Lambda", "Duration", "FunctionName", "${RevokesFunction}", {"label": "revokes"}],
              ["AWS/Lambda", "Duration", "FunctionName", "${ProcessorFunction}", {"label": "processor"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Worker errors", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["AWS/Lambda", "Errors", "FunctionName", "${ProcessorFunction}", {"label": "processor"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${CourierFunction}", {"label": "courier"}],
              ["AWS/Lambda", "Errors", "FunctionName", "${SweeperFunction}", {"label": "sweeper"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
            "title": "Table", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["AWS/DynamoDB", "ConsumedReadCapacityUnits", "TableName", "${Table}${RestoredTableSuffix}"],
              ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${Table}${RestoredTableSuffix}"],
              ["AWS/DynamoDB", "ReadThrottleEvents", "TableName", "${Table}${RestoredTableSuffix}"],
              ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${Table}${RestoredTableSuffix}"],
              ["AWS/DynamoDB", "ReadThrottleEvents", "TableName", "${Table}${RestoredTableSuffix}", "GlobalSecondaryIndexName", "lists"],
              ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${Table}${RestoredTableSuffix}", "GlobalSecondaryIndexName", "lists"]]}}
          ]}
        - CalledApi: !If [HasMutualTls, !Ref PartnerApi, !Ref Api]

Outputs:
  ApiUrl:
    Description: Where the management API and the consent screen are
    Value: !If [HasOpenDomain, !Sub "https://${DomainName}", !GetAtt Api.ApiEndpoint]
  ConsentApiUrl:
    Description: For partners, the base URL of your Consent API
    Value: !If [HasDomain, !Sub "https://${DomainName}/v0", !Sub "${Api.ApiEndpoint}/v0"]
  TokenUrl:
    Condition: IssuesTokens
    Description: For partners, where they get access tokens
    Value: !If [HasDomain, !Sub "https://${DomainName}/oauth2/token", !Sub "${Api.ApiEndpoint}/oauth2/token"]
  ClientJwksUrl:
    Description: For partners, the public keys with which you authenticate to them
    Value: !If [HasOpenDomain, !Sub "https://${DomainName}/.well-known/jwks.json", !Sub "${Api.ApiEndpoint}/.well-known/jwks.json"]
  Issuer:
    Description: The issuer of the access tokens that this stack takes
    Value: !If [IssuesTokens, !If [HasDomain, !Sub "https://${DomainName}", !GetAtt Api.ApiEndpoint], !Ref Issuer]
  JwksUrl:
    Condition: KnowsJwksUrl
    Description: Where the functions fetch the issuer's keys
    Value: !If [IssuesTokens, !Sub "${Api.ApiEndpoint}/.well-known/jwks.json", !Ref JwksUrl]
  Audience:
    Condition: ChecksAudience
    Description: The aud that access tokens must have
    Value: !If [IssuesTokens, !If [HasDomain, !Sub "https://${DomainName}", !GetAtt Api.ApiEndpoint], !Ref Audience]
  DomainTarget:
    Condition: HasDomain
    Description: What the DNS record of your domain must point at
    Value: !GetAtt Domain.RegionalDomainName
  CheckPolicyArn:
    Description: Attach this to what only asks whether an exchange is allowed
    Value: !Ref CheckPolicy
  CheckFunctionArn:
    Description: The function that your own may invoke for a check, without the gateway
    Value: !GetAtt CheckFunction.Arn
  ManagePolicyArn:
    Description: Attach this to what uses the management API
    Value: !Ref ManagePolicy
  OperatePolicyArn:
    Description: Attach this, beside ManagePolicyArn, to those who replay dead letters and change keys
    Value: !Ref OperatePolicy
  EventsQueueUrl:
    Description: The queue on which you read events
    Value: !Ref EventsQueue
  EventsQueueArn:
    Description: The same queue, for a policy or an event source
    Value: !GetAtt EventsQueue.Arn
  AlarmTopicArn:
    Description: The topic that alarms go to
    Value: !If [CreatesTopic, !Ref AlarmTopic, !Ref AlarmTopicArn]
  DashboardUrl:
    Description: The dashboard
    Value: !Sub https://${AWS::Region}.console.aws.amazon.com/cloudwatch/home?region=${AWS::Region}#dashboards/dashboard/${Dashboard}
  # The command line finds the stack's parts by these.
  TableName: {Value: !Sub "${Table}${RestoredTableSuffix}"}
  InboxQueueUrl: {Value: !Ref InboxQueue}
  InboxDeadLetterQueueUrl: {Value: !Ref InboxDeadLetterQueue}
  CourierQueueUrl: {Value: !Ref CourierQueue}
  CourierDeadLetterQueueUrl: {Value: !Ref CourierDeadLetterQueue}
  EventsDeadLetterQueueUrl: {Value: !Ref EventsDeadLetterQueue}
  TokenKeysSecret: {Value: !Ref TokenKeys}
  ClientKeysSecret: {Value: !Ref ClientKeys}
  FirstClientKeySecret: {Value: !Ref FirstClientKey}
  ExtraCaSecret: {Condition: HasExtraCaSecret, Value: !Ref ExtraCaSecret}
  ProcessorMaximumConcurrency: {Value: !Ref ProcessorMaximumConcurrency}
  CourierMaximumConcurrency: {Value: !Ref CourierMaximumConcurrency}
  Profiles: {Value: !Ref Profiles}
  PartnerSecretPrefix: {Value: !Sub "${AWS::StackName}/partners/"}
  TrustAnchorsSecret: {Condition: HasTrustAnchors, Value: !Ref TrustAnchorsSecret}

// The benchmark's Node baseline: a poll, a PUT, a check and a revoke, with the same token check and AWS calls.
// It is written as AWS advises: clients made once, connections kept alive, and bundled by esbuild.
import { once } from "node:events";
import { Agent, request } from "node:http";
import { json } from "node:stream/consumers";
import {
  BatchGetItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  TransactWriteItemsCommand,
  UpdateItemCommand,
} from "@aws-sdk/client-dynamodb";
import { SendMessageCommand, SQSClient } from "@aws-sdk/client-sqs";
import { createRemoteJWKSet, jwtVerify } from "jose";

const { env } = process;
const TableName = env.EDUV_TABLE;
const dynamodb = new DynamoDBClient();
const sqs = new SQSClient({ useQueueUrlAsEndpoint: false });
const keys = createRemoteJWKSet(new URL(env.EDUV_JWKS_URL));
const key = (pk, sk = "-") => ({ pk: { S: pk }, sk: { S: sk } });
const send = (QueueUrl, MessageBody) => sqs.send(new SendMessageCommand({ QueueUrl, MessageBody }));

async function partnerOf(event) {
  const token = event.headers.authorization.slice("Bearer ".length);
  const { payload } = await jwtVerify(token, keys, { issuer: env.EDUV_ISSUER, audience: env.EDUV_AUDIENCE });
  if (!payload.scope.split(" ").includes("eduv.consent")) throw new Error("scope required");
  return payload.client_id;
}

async function read(...wanted) {
  const Keys = wanted.map((it) => (typeof it === "string" ? key(it) : it));
  const RequestItems = { [TableName]: { Keys, ConsistentRead: true } };
  const { Responses } = await dynamodb.send(new BatchGetItemCommand({ RequestItems }));
  return Responses[TableName].map((item) => JSON.parse(item.doc.S));
}

async function check({ queryStringParameters: { partner, orgMasterId, scope } }) {
  const slot = `SLOT#${partner}#${orgMasterId}#students-api`;
  const found = await read(`PARTNER#${partner}`, `SCHOOL#${orgMasterId}`, slot);
  const allowed = found.some((it) => it.held?.some((held) => held.active && held.scopes.includes(scope)));
  return { statusCode: 200, body: JSON.stringify({ allowed }) };
}

async function poll(event) {
  const partner = await partnerOf(event);
  const since = String(Date.parse(event.queryStringParameters.since) * 1000).padStart(18, "0");
  const changes = new QueryCommand({
    TableName,
    IndexName: "changes",
    ConsistentRead: true,
    KeyConditionExpression: "pk = :pk AND stamp >= :since",
    ExpressionAttributeValues: { ":pk": { S: `CONSENTS#${partner}` }, ":since": { S: since } },
  });
  const registered = new GetItemCommand({ TableName, Key: key(`PARTNER#${partner}`), ConsistentRead: true });
  const [{ Item }, { Items }] = await Promise.all([dynamodb.send(registered), dynamodb.send(changes)]);
  return { statusCode: Item ? 200 : 400, body: JSON.stringify(Items.map((item) => JSON.parse(item.doc.S))) };
}

async function put(event) {
  const partner = await partnerOf(event);
  const message = JSON.parse(event.body);
  const binding = `REF#${partner}#consumer#${message.consumerReferenceId}`;
  const school = message.school.organisationMasterIdentifier;
  const slot = `SLOT#${partner}#${school}#${message.api}`;
  const ended = `ENDED#${partner}#${message.consumerReferenceId}`;
  await read(`PARTNER#${partner}`, `SCHOOL#${school}`, slot, ended, binding);
  const Item = { ...key(binding), doc: { S: event.body } };
  await dynamodb.send(
    new PutItemCommand({ TableName, Item, ConditionExpression: "attribute_not_exists(pk)" }),
  );
  await send(env.EDUV_INBOX_QUEUE_URL, event.body);
  return { statusCode: 202 };
}

async function revoke(event) {
  const partner = await partnerOf(event);
  const { api, providerReferenceId, consumerReferenceId, ...message } = JSON.parse(event.body);
  const school = message.school.organisationMasterIdentifier;
  const slot = `SLOT#${partner}#${school}#${api}`;
  const usual = [`PARTNER#${partner}`, `SCHOOL#${school}`, slot];
  const ids = [`provider#${providerReferenceId}`, `consumer#${consumerReferenceId}`];
  const found = await read(...usual, ...ids.map((it) => `REF#${partner}#${it}`));
  const { id } = found.find((it) => it.terms).terms;
  const Key = key(`CONSENTS#${partner}`, `${api}#${id}`);
  const consent = (await read(...usual, Key)).find((it) => it.standing);
  const ended = { ...consent, standing: { ...consent.standing, consumerStatus: "revoked" } };

  const write = (at, doc) => ({
    Put: {
      TableName,
      Item: { ...at, doc: { S: JSON.stringify(doc) } },
      ConditionExpression: "attribute_not_exists(pk) OR rev = :rev",
      ExpressionAttributeValues: { ":rev": { N: "1" } },
    },
  });
  const records = [Key, key(`HISTORY#${id}`), key(`OUTBOX#${id}`)].map((at) => write(at, ended));
  await dynamodb.send(new TransactWriteItemsCommand({ TransactItems: [...records, write(key(slot), {})] }));
  const stamp = new UpdateItemCommand({
    TableName,
    Key,
    UpdateExpression: "SET stamp = :stamp",
    ExpressionAttributeValues: { ":stamp": { S: String(Date.now() * 1000).padStart(18, "0") } },
  });
  await Promise.all([dynamodb.send(stamp), send(env.EDUV_COURIER_QUEUE_URL, id)]);
  await send(env.EDUV_INBOX_QUEUE_URL, event.body);
  return { statusCode: 202 };
}

// In place of the client in Lambda's managed runtime, which does more than this.
const agent = new Agent({ keepAlive: true });
async function runtime(path, body) {
  const url = `http://${env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/invocation/${path}`;
  const [response] = await once(request(url, { agent, method: body ? "POST" : "GET" }).end(body), "response");
  return response;
}

async function serve() {
  const handlers = {
    "/admin/v1/check": check,
    "/consent/statuses": poll,
    "/consent/requests": put,
    "/consent/revokes": revoke,
  };
  for (;;) {
    const next = await runtime("next");
    const event = await json(next);
    const answer = JSON.stringify({ ...(await handlers[event.rawPath](event)), isBase64Encoded: false });
    (await runtime(`${next.headers["lambda-runtime-aws-request-id"]}/response`, answer)).resume();
  }
}

serve();

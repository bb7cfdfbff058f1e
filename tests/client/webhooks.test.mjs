// The library of Standard Webhooks verifies what the stack sends, before, during and after a rotation.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { Webhook } from "standardwebhooks";
import { eventually, startStack } from "../support/stack.mjs";

test("an event verifies with each secret that is valid, and with no other", {
  timeout: 120_000,
}, async (context) => {
  const received = [];
  const receiver = createServer(async (request, response) => {
    received.push({ headers: request.headers, body: await text(request) });
    response.end();
  });
  await once(receiver.listen(0, "127.0.0.1"), "listening");
  context.after(() => receiver.close());
  const stack = await startStack();
  context.after(() => stack.stop());
  const services = [{ api: "students-api", ourRole: "provider", scopes: ["student.basic"] }];
  await stack.admin("PUT", "/partners/rekenrijk", { name: "Rekenrijk", services });

  const secretOf = async (...words) => JSON.parse(await stack.run("webhooks", ...words, "--json")).secret;
  /** Causes an event, and says which of the secrets verify it. */
  async function verifying(school, secrets) {
    await stack.run(
      "consents",
      "create",
      "--partner",
      "rekenrijk",
      "--school",
      school,
      "--scope",
      "student.basic",
    );
    const { body, headers } = await eventually("the event has come", () => received.shift());
    assert.throws(() => new Webhook(secrets.at(-1)).verify(`${body} `, headers));
    return secrets.map((secret) => {
      try {
        return new Webhook(secret).verify(body, headers).type === "eduv.consent.activated";
      } catch {
        return false;
      }
    });
  }

  const first = await secretOf("put", "crm", `http://127.0.0.1:${receiver.address().port}/events`);
  assert.deepEqual(await verifying("BP_ID:één", [first]), [true]);
  const second = await secretOf("rotate", "crm");
  assert.deepEqual(await verifying("200B300", [first, second]), [true, true]);
  const third = await secretOf("rotate", "crm", "--overlap", "0s");
  assert.deepEqual(await verifying("300C400", [first, second, third]), [false, false, true]);
});

// Clients that openapi-generator makes of the official file, unchanged, as partners of the local stack.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, readdir, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { eventually, startStack } from "../support/stack.mjs";

const { EDUV_SPEC: spec, OPENAPI_GENERATOR_JAR: generator } = process.env;
const skip = !existsSync(spec ?? "") && "EDUV_SPEC does not name the official OpenAPI file";
const here = import.meta.dirname;
const run = promisify(execFile);
// Each JVM lives for a second, so its optimising compiler would only cost time.
const QUICK = "-XX:TieredStopAtLevel=1";

/** The file's contact URL has no scheme, for which the generator's validation refuses it. */
function generate(directory, ...options) {
  const words = ["generate", "--skip-validate-spec", "-i", spec, "-o", directory, ...options];
  return run("java", [QUICK, "-jar", generator, ...words]);
}

/** Each builds its client in `directory`, and gives the command that takes a step. */
const LANGUAGES = {
  async Java(directory) {
    const options = "openApiNullable=false,useJakartaEe=true";
    await generate(directory, "-g", "java", "--library", "native", "-p", options);
    // Debian lacks Jackson's module for java.time. The generator's jar has it, with the rest of Jackson.
    const path = [directory, generator, "/usr/share/java/jakarta-annotation-api.jar"].join(":");
    const files = await readdir(join(directory, "src/main"), { recursive: true });
    const sources = files.filter((it) => it.endsWith(".java")).map((it) => join(directory, "src/main", it));
    await run("javac", ["-proc:none", "-cp", path, "-d", directory, ...sources, join(here, "Partner.java")]);
    return ["java", QUICK, "-cp", path, "Partner"];
  },
  async PHP(directory) {
    await generate(directory, "-g", "php");
    return ["php", join(here, "partner.php")];
  },
};

/** Registers the partner, with a key set that lasts as long as the test. Gives its private key. */
async function register(t, stack) {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const keys = JSON.stringify({ keys: [publicKey.export({ format: "jwk" })] });
  const server = createServer((_, response) => response.end(keys)).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => server.close());
  const services = [
    { api: "students-api", ourRole: "provider", scopes: ["student.basic"] },
    { api: "results-api", ourRole: "consumer", scopes: ["result"] },
  ];
  const jwksUri = `http://127.0.0.1:${server.address().port}/`;
  const registered = await stack.admin("PUT", "/partners/partner", { name: "Partner", services, jwksUri });
  assert.equal(registered.status, 200);
  return privateKey.export({ format: "pem", type: "pkcs8" });
}

for (const [language, build] of Object.entries(LANGUAGES)) {
  test(`a generated ${language} client requests, notifies, polls and revokes`, { skip }, async (t) => {
    const directory = await mkdtemp(join(tmpdir(), "eduv-consent-client-"));
    t.after(() => rm(directory, { recursive: true }));
    const [command, ...fixed] = await build(directory);
    const stack = await startStack();
    t.after(stack.stop);
    const own = { STACK_URL: stack.url, CLIENT_DIR: directory, PARTNER_KEY: await register(t, stack) };
    const step = async (...words) =>
      JSON.parse((await run(command, [...fixed, ...words], { env: { ...process.env, ...own } })).stdout);
    const held = (query) =>
      eventually(query, async () => (await stack.admin("GET", `/consents?${query}`)).body.items[0]);
    const allowed = async (scope) =>
      (await stack.admin("GET", `/check?partner=partner&orgMasterId=104A158&scope=${scope}`)).body.allowed;
    // A whole minute with an offset, whose plus sign the client must encode.
    const since = "2026-03-01T11:00+01:00";

    assert.deepEqual(await step("poll", since), []);
    assert.equal(await step("request", "c-1"), 202);
    const request = await held("api=students-api&state=pending");
    const [waiting] = await step("school", "students-api");
    assert.deepEqual([waiting.providerReferenceId, waiting.providerStatus], ["", "pending"]);
    await stack.admin("POST", `/consents/${request.id}/accept`, { actor: "beheerder@school.example" });
    const [granted] = await step("poll", since);
    assert.deepEqual([granted.consumerReferenceId, granted.providerStatus], ["c-1", "accepted"]);

    assert.equal(await step("notify", "p-1"), 202);
    await held("api=results-api&state=active");
    const [confirmed] = await step("confirmations", since);
    assert.deepEqual([confirmed.providerReferenceId, confirmed.consumerStatus], ["p-1", "accepted"]);

    for (const { providerReferenceId, consumerReferenceId, api, scopes } of [granted, confirmed]) {
      assert.equal(await allowed(scopes[0]), true);
      assert.equal(await step("revoke", providerReferenceId, consumerReferenceId, api, scopes[0]), 202);
      await held(`api=${api}&state=revoked`);
      assert.equal(await allowed(scopes[0]), false);
    }
    const ended = (await step("poll", since)).map((it) => it.providerStatus);
    assert.deepEqual(ended, ["revoked", "revoked"]);
    const unknown = await step("revoke", "p-0", "c-0", "results-api", "result");
    assert.ok(unknown.http === 404 && [1001, 1003].includes(unknown.status), JSON.stringify(unknown));
  });
}

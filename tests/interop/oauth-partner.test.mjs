// oidc-provider as a partner's token endpoint. The partner's API is a second stack that trusts it.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { binary, eventually, startStack } from "../support/stack.mjs";
import { ALGORITHMS, AUDIENCE, newKey, startIssuer } from "./oauth-servers.mjs";

async function start(t) {
  const issuer = await startIssuer(t);
  const [ours, theirs] = await Promise.all([
    startStack(),
    startStack(["--no-demo", "--issuer", issuer.url, "--audience", AUDIENCE]),
  ]);
  t.after(ours.stop);
  t.after(theirs.stop);
  const about = { api: "students-api", scopes: ["student.basic"] };

  /** Grants a consent here, with `client` as our registration at the issuer, and waits until it is there. */
  async function deliverAs(client, consentApi = {}) {
    issuer.configure(await newKey("ES256"), [client]);
    const clientId = client.client_id;
    await theirs.admin("PUT", `/partners/${encodeURIComponent(clientId)}`, {
      name: "Us",
      services: [{ ...about, ourRole: "consumer" }],
    });
    await ours.admin("PUT", "/partners/rekenrijk", {
      name: "Rekenrijk",
      services: [{ ...about, ourRole: "provider" }],
      consentApi: { baseUrl: theirs.url, tokenUrl: issuer.tokenUrl, clientId, ...consentApi },
    });
    const school = { organisationMasterIdentifier: "104A158" };
    const grant = { ...about, partner: "rekenrijk", school, actor: "beheerder@school.example" };
    assert.equal((await ours.admin("POST", "/consents", grant)).status, 201);
    await eventually("the partner has the consent", async () => {
      const { items } = (await theirs.admin("GET", "/consents")).body;
      return items.some((consent) => consent.partner === clientId && consent.active);
    });
    assert.ok(issuer.granted.includes(clientId));
  }
  // oidc-provider fetches nothing from loopback, so it is handed the key set that we publish.
  const withKey = async (alg) => ({
    client_id: "us",
    token_endpoint_auth_method: "private_key_jwt",
    token_endpoint_auth_signing_alg: alg,
    jwks: await (await fetch(`${ours.url}/.well-known/jwks.json`)).json(),
  });
  return { issuer, ours, deliverAs, withKey };
}

for (const alg of ALGORITHMS) {
  test(`private_key_jwt with ${alg}`, async (t) => {
    const { ours, deliverAs, withKey } = await start(t);
    await ours.run("keys", "generate", "client", "--alg", alg, "--after", "0s");
    await deliverAs(await withKey(alg));
  });
}

test("private_key_jwt with a fresh stack's key, addressed to the issuer", async (t) => {
  const { issuer, deliverAs, withKey } = await start(t);
  await deliverAs(await withKey("RS256"), { assertionAudience: issuer.url });
});

test("client_secret_basic, with characters that need encoding", async (t) => {
  const { ours, deliverAs } = await start(t);
  const secret = "a+b c:d%20&e";
  execFileSync(binary, ["keys", "partner-secret", "rekenrijk", "--data-dir", ours.dataDir], {
    input: secret,
  });
  await deliverAs({ client_id: "urn:us", client_secret: secret }, { clientSecretName: "rekenrijk" });
});

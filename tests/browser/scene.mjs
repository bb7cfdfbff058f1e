// A stack with a board of two schools and three partners, and a headless Chromium to look at it.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { eventually, startStack } from "../support/stack.mjs";
import { BOARD } from "./crowd.mjs";

export const SCHOOL = { organisationMasterIdentifier: "104A158" };
export const ACTOR = "beheerder@school.example";
export const DESKTOP = { width: 1200, height: 900 };
// The narrowest page for which WCAG asks that nothing scrolls sideways.
export const PHONE = { width: 320, height: 640 };

const provided = (api, ...scopes) => ({ api, ourRole: "provider", scopes });
const PARTNERS = {
  rekenrijk: {
    name: "Rekenrijk",
    component: "Digitaal toetssysteem",
    privacyUrl: "https://rekenrijk.example/privacy",
    contact: "privacy@rekenrijk.example",
    services: [
      {
        ...provided("students-api", "student.basic", "student.communication", "student.demographics"),
        purpose: "Toetsen klaarzetten voor elke leerling",
      },
      provided("association-api", "association"),
      { api: "results-api", ourRole: "consumer", scopes: ["result"] },
    ],
  },
  leesplein: {
    name: "Leesplein",
    component: "Gebruiksomgeving digitaal leermateriaal",
    services: [provided("students-api", "student.basic", "student.communication")],
  },
  roosterhuis: {
    name: "Roosterhuis",
    component: "Roostersysteem",
    bundle: true,
    services: [
      provided("employees-api", "employee.basic", "employee.roles"),
      provided("education-api", "education"),
    ],
  },
};

function findChromium() {
  const directories = process.env.PATH.split(delimiter);
  const candidates = ["chromium", "chromium-browser"].flatMap((name) =>
    directories.map((it) => join(it, name)),
  );
  const found = process.env.CHROMIUM ?? candidates.find(existsSync);
  assert.ok(found, "put chromium on the PATH, or name it in CHROMIUM");
  return found;
}

export function launch() {
  return chromium.launch({ executablePath: findChromium(), args: ["--disable-gpu", "--disable-quic"] });
}

/** Calls the management API, and gives the body of an answer that must be a success. */
export const strictly = (stack) => async (method, path, body) => {
  const answer = await stack.admin(method, path, body);
  assert.ok(answer.status < 300, `${path}: ${JSON.stringify(answer.body)}`);
  return answer.body;
};

export async function startScene(env = {}) {
  const stack = await startStack(["--no-demo"], { EDUV_VENDOR_NAME: "Klasboek", ...env });
  const admin = strictly(stack);
  const organisationIds = [{ organisationId: "99ZA", organisationIdType: "OIE_CODE" }];
  const ofBoard = { town: "Proefdorp", board: BOARD };
  await admin("PUT", "/schools/104A158", { name: "Basisschool De Linde", organisationIds, ...ofBoard });
  await admin("PUT", "/schools/999A002", { name: "Het Kompas", ...ofBoard });
  for (const [id, partner] of Object.entries(PARTNERS)) await admin("PUT", `/partners/${id}`, partner);
  const partner = await stack.partner("rekenrijk");
  const check = async (clientId, scope, more = "") =>
    (await admin("GET", `/check?partner=${clientId}&orgMasterId=104A158&scope=${scope}${more}`)).allowed;
  /** What Rekenrijk's own API call says of its request. */
  const status = async (id) =>
    (await partner("GET", "/consent/statuses")).body.find((it) => it.consumerReferenceId === id);

  return {
    admin,
    check,
    status,
    url: stack.url,
    stop: stack.stop,
    async link(changes = {}) {
      const body = { school: SCHOOL, actor: ACTOR, returnUrl: "https://klasboek.example/", ...changes };
      return (await admin("POST", "/console-sessions", body)).url;
    },
    async request(id) {
      const scopes = ["student.basic", "student.communication"];
      const body = {
        consumerReferenceId: id,
        school: SCHOOL,
        api: "students-api",
        scopes,
        consumerStatus: "accepted",
      };
      assert.equal((await partner("PUT", "/consent/requests", body)).status, 202);
      await eventually("the request is stored", () => status(id));
    },
    /** A consent that is in use and ends soon, and one that was revoked. */
    async addHistory() {
      const grant = (clientId, api, scopes, expiresAt) =>
        admin("POST", "/consents", {
          partner: clientId,
          school: SCHOOL,
          api,
          scopes,
          expiresAt,
          actor: ACTOR,
        });
      await grant("leesplein", "students-api", ["student.basic"], new Date(Date.now() + 30 * 86_400_000));
      await check("leesplein", "student.basic", "&exchange=true");
      const ended = await grant("rekenrijk", "association-api", ["association"]);
      await admin("POST", `/consents/${ended.id}/revoke`, { actor: ACTOR, reason: "Proefperiode afgelopen" });
    },
  };
}

/** Presses the first button, or follows the first link, with these words, and waits for the next page. */
export async function choose(within, name) {
  const page = within.page?.() ?? within;
  const control = (role) => within.getByRole(role, { name, exact: true });
  await Promise.all([page.waitForEvent("load"), control("button").or(control("link")).first().click()]);
}

/** A supplier's line on a school's overview, unfolded. */
export async function supplier(page, name) {
  const line = page.locator("details.supplier").filter({ hasText: name });
  if ((await line.getAttribute("open")) === null) await line.locator("summary").first().click();
  return line;
}

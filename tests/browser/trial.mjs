// The largest board in the country, 55 schools by 30 suppliers, in a real browser with scripts off:
// node tests/browser/trial.mjs DIRECTORY. It leaves pictures there and prints sizes and times.
// Filling the stack takes minutes, so this is no part of CI.
import assert from "node:assert/strict";
import { join } from "node:path";
import { startStack } from "../support/stack.mjs";
import { addSuppliers, BOARD, SERVICES } from "./crowd.mjs";
import { ACTOR, choose, DESKTOP, launch, strictly } from "./scene.mjs";

const SCHOOLS = 55;
const GATEWAY_MS = 30_000;
const NAMES = [
  "De Linde",
  "Het Kompas",
  "'t Startblok",
  "De Regenboog",
  "IJsvogel",
  "Sint-Jozefschool",
  "De Wilgenhoek",
];
const TOWNS = ["Voorbeeldstad", "Proefdorp", "Oefenveen", "Testerhout"];
const VIEWPORTS = { phone: { width: 375, height: 740 }, desktop: DESKTOP };

const [directory] = process.argv.slice(2);
if (!directory) throw new Error("name the directory for the pictures");

const school = (number) => ({ organisationMasterIdentifier: `900A${String(number).padStart(3, "0")}` });

async function fill(stack, admin) {
  const suppliers = await addSuppliers(admin);
  const callers = await Promise.all(suppliers.slice(1, 4).map((it) => stack.partner(it.id)));
  const soon = new Date(Date.now() + 30 * 86_400_000).toISOString().slice(0, 10);
  const fillSchool = async (number) => {
    await admin("PUT", `/schools/${school(number).organisationMasterIdentifier}`, {
      name: `${NAMES[number % NAMES.length]} ${Math.floor(number / NAMES.length) + 1}`,
      town: TOWNS[number % TOWNS.length],
      board: BOARD,
      organisationIds: [{ organisationId: `${10 + number}ZZ`, organisationIdType: "OIE_CODE" }],
    });
    // The first supplier is left for the trial itself.
    for (const [place, { id, services }] of [...suppliers.entries()].slice(1)) {
      const lot = (number * 7 + place * 3) % 11;
      if (lot === 0 && callers[place - 1]) {
        const request = {
          consumerReferenceId: `r-${number}`,
          school: school(number),
          consumerStatus: "accepted",
        };
        await callers[place - 1]("PUT", "/consent/requests", { ...request, ...services[0] });
      }
      for (const { api, scopes } of services.slice(0, lot < 3 ? 0 : lot === 3 ? 1 : services.length)) {
        const expiresAt = place === 7 && lot > 7 ? soon : null;
        await admin("POST", "/consents", {
          partner: id,
          school: school(number),
          api,
          scopes,
          expiresAt,
          actor: ACTOR,
        });
      }
    }
  };
  const left = Array.from({ length: SCHOOLS }, (_, number) => number);
  await Promise.all(
    [1, 2, 3].map(async () => {
      while (left.length > 0) await fillSchool(left.pop());
    }),
  );
  return suppliers[0];
}

const [browser, stack] = await Promise.all([
  launch(),
  startStack(["--no-demo"], { EDUV_VENDOR_NAME: "Klasboek" }),
]);
try {
  const admin = strictly(stack);
  const supplier = await fill(stack, admin);
  const page = await (await browser.newContext({ javaScriptEnabled: false, viewport: DESKTOP })).newPage();
  page.setDefaultTimeout(2 * GATEWAY_MS);
  const step = async (name, within, control) => {
    const began = Date.now();
    await choose(within, control);
    const [took, heights] = [Date.now() - began, []];
    for (const [size, viewport] of Object.entries(VIEWPORTS)) {
      await page.setViewportSize(viewport);
      const picture = await page.screenshot({ path: join(directory, `${name}-${size}.png`), fullPage: true });
      assert.equal(picture.readUInt32BE(16), viewport.width, `${name} scrolls sideways on a ${size}`);
      heights.push(`${size} ${picture.readUInt32BE(20)} px`);
    }
    console.log(`${name}: ${took} ms, ${heights.join(", ")}`);
    assert.ok(took < GATEWAY_MS, `${name} takes longer than the gateway waits`);
  };
  // A debug build on a busy machine may not get to every school in one go.
  const confirm = async (name, button) => {
    await step(name, page, button);
    for (let round = 2; (await page.locator("#left").count()) > 0; round++) {
      assert.ok(round <= 3, await page.locator("#left").innerText());
      await step(`${name}-round-${round}`, page, "Opnieuw proberen");
    }
  };
  const active = async () =>
    (await admin("GET", `/consents?partner=${supplier.id}&state=active&limit=500`)).items.length;

  await page.goto((await admin("POST", "/console-sessions", { board: BOARD.id, actor: ACTOR })).url);
  await step("board", page, "Doorgaan");
  await step("supplier", page.locator(".matrix"), supplier.name);
  await step("review-give", page, "Toestemming geven");
  await confirm("given", "Ja, opslaan");
  assert.equal(await active(), SCHOOLS * SERVICES.length);
  await step("review-revoke", page, "Intrekken");
  await confirm("revoked", "Ja, intrekken");
  assert.equal(await active(), 0);
  await choose(page.locator("header"), "Alle scholen");
  await step("school", page.locator(".matrix"), "De Linde 1");
  await step("history", page, "Geschiedenis");
} finally {
  await Promise.all([browser.close(), stack.stop()]);
}

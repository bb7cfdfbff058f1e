// The screen in a real browser with scripts turned off, held against the partner's API and `check`.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after, before, test } from "node:test";
import { addSuppliers, BOARD } from "./crowd.mjs";
import { ACTOR, choose, DESKTOP, launch, PHONE, startScene, supplier } from "./scene.mjs";

const MAX_TABS = 40;

let browser;
let scene;
before(async () => {
  [browser, scene] = await Promise.all([launch(), startScene()]);
});
after(() => Promise.all([browser.close(), scene.stop()]));

async function newContext(t, viewport = DESKTOP) {
  const context = await browser.newContext({ javaScriptEnabled: false, viewport });
  t.after(() => context.close());
  return context;
}

async function open(context, changes) {
  const page = await context.newPage();
  await page.goto(await scene.link(changes));
  await choose(page, "Doorgaan");
  return page;
}

test("from link to accept to revoke, on a phone", async (t) => {
  const stands = async () => {
    const { providerStatus, scopes } = await scene.status("c-1");
    return [providerStatus, scopes.join(" "), await scene.check("rekenrijk", "student.basic")];
  };
  await scene.request("c-1");
  const page = await open(await newContext(t, PHONE));
  assert.deepEqual(await stands(), ["pending", "student.basic student.communication", false]);

  await choose(page, "Accepteren");
  assert.deepEqual(await stands(), ["accepted", "student.basic", true]);
  assert.equal(await scene.check("rekenrijk", "student.communication"), false);

  await choose(await supplier(page, "Rekenrijk"), "Intrekken");
  assert.deepEqual(await stands(), ["accepted", "student.basic", true]);
  await page.getByLabel("Reden").fill("Contract beëindigd");
  await choose(page, "Ja, intrekken");
  assert.deepEqual(await stands(), ["revoked", "student.basic", false]);

  await choose(page, "Geschiedenis");
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("als CSV").click()]);
  assert.match(await text(await download.createReadStream()), /Ingetrokken;.*;Contract beëindigd;/);

  await choose(page, "Bewijs");
  await page.emulateMedia({ media: "print" });
  const printed = await page.getByRole("button").or(page.getByRole("link")).allInnerTexts();
  assert.deepEqual(printed, ["https://rekenrijk.example/privacy"]);
  assert.ok(await page.getByText("Contract beëindigd").isVisible());
});

test("more data is ticked and a request accepted by keyboard alone", async (t) => {
  await scene.request("c-2");
  const page = await (await newContext(t)).newPage();
  const tabTo = async (control) => {
    for (let presses = 0; (await control.and(page.locator(":focus-visible")).count()) === 0; presses++) {
      assert.ok(presses < MAX_TABS, `Tab never reaches ${control}`);
      await page.keyboard.press("Tab");
    }
  };
  const press = async (name) => {
    await tabTo(page.getByRole("button", { name }));
    await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
  };
  await page.goto(await scene.link());
  await press("Doorgaan");
  await tabTo(page.getByLabel("e-mailadres van leerlingen"));
  await page.keyboard.press("Space");
  await press("Accepteren");
  const { providerStatus, scopes } = await scene.status("c-2");
  assert.deepEqual([providerStatus, scopes], ["accepted", ["student.basic", "student.communication"]]);
});

test("with two schools in two tabs, each tab acts on its own school", async (t) => {
  const context = await newContext(t);
  const first = await open(context);
  await choose(await supplier(first, "Roosterhuis"), "Toestemming geven");
  const second = await open(context, { school: { organisationMasterIdentifier: "200B200" } });
  await choose(first, "Toestemming geven");
  assert.ok(
    (await scene.check("roosterhuis", "education")) && (await scene.check("roosterhuis", "employee.basic")),
  );
  assert.deepEqual((await scene.admin("GET", "/consents?school=200B200")).items, []);

  const receipt = await (await supplier(first, "Roosterhuis"))
    .getByText("Bewijs")
    .first()
    .getAttribute("href");
  const answer = await second.goto(`${second.url().split("?")[0]}/receipts/${receipt.split("/").pop()}`);
  assert.equal(answer.status(), 404);
});

test("another site can link to the screen but not frame it", async (t) => {
  const link = await scene.link();
  const site = createServer((_, response) => {
    response.setHeader("content-type", "text/html");
    response.end(`<iframe src="${link}"></iframe><a href="${link}">Toestemmingen</a>`);
  }).listen(0, "127.0.0.1");
  t.after(() => site.close().closeAllConnections());
  await once(site, "listening");
  const page = await (await newContext(t)).newPage();
  await page.goto(`http://localhost:${site.address().port}/`);
  assert.equal(await page.frames()[1].getByText("Doorgaan").count(), 0);
  await choose(page, "Toestemmingen");
  await choose(page, "Doorgaan");
  assert.ok(await page.getByText("Basisschool De Linde").first().isVisible());
});

test("a board gives until a day that it types, and a half-typed day does not hold up its no", async (t) => {
  const ends = async () =>
    (await scene.admin("GET", "/consents?partner=leesplein&state=active")).items.map((it) => it.expiresAt);
  const page = await open(await newContext(t, PHONE), { school: null, board: BOARD.id });
  await choose(page.locator(".matrix"), "Leesplein");
  await page.getByLabel("laatste dag").fill("2090-07-31");
  await choose(page, "Toestemming geven");
  await choose(page, "Ja, opslaan");
  assert.deepEqual(await ends(), ["2090-07-31T22:00:00Z", "2090-07-31T22:00:00Z"]);

  await page.getByLabel("Het Kompas").uncheck();
  await page.getByLabel("laatste dag").pressSequentially("12");
  await choose(page, "Intrekken");
  await choose(page, "Ja, intrekken");
  assert.deepEqual([(await ends()).length, await scene.check("leesplein", "student.basic")], [1, false]);
});

test("thirty suppliers stay under 3,000 pixels, and a decision comes back to its supplier", async (t) => {
  const school = { organisationMasterIdentifier: "300C300" };
  const expiresAt = new Date(Date.now() + 86_400_000);
  for (const { id, services } of await addSuppliers(scene.admin)) {
    await scene.admin("POST", "/consents", { partner: id, school, ...services[0], expiresAt, actor: ACTOR });
  }
  const page = await open(await newContext(t), { school });
  const { height } = await page.locator("body").boundingBox();
  assert.ok(height < 3000, `${height} px`);

  await choose(await supplier(page, "Wereldwijzer"), "Alles intrekken");
  await choose(page, "Ja, intrekken");
  const notice = await page.getByText("De toestemming voor Wereldwijzer is ingetrokken").boundingBox();
  assert.ok(notice.y >= 0 && notice.y < DESKTOP.height, `at ${notice.y} px`);

  await page.getByLabel("Naam van de leverancier").fill("eenmuziek spoor");
  await choose(page, "Zoeken");
  assert.deepEqual(await page.locator(".supplier summary strong").allInnerTexts(), ["Één Muziekspoor"]);
});

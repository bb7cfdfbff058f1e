// axe-core on every page: both languages, desktop and phone, and the vendor's colour at its most awkward.
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import axe from "axe-core";
import { BOARD } from "./crowd.mjs";
import { choose, DESKTOP, launch, PHONE, startScene } from "./scene.mjs";
import { tour } from "./tour.mjs";

const RULES = {
  runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"],
  // Fetching the stylesheet again, from a script, is what the content security policy forbids.
  preload: false,
  resultTypes: ["violations"],
};

let browser;
before(async () => {
  browser = await launch();
});
after(() => browser.close());

async function openPage(t, env) {
  const scene = await startScene(env);
  t.after(scene.stop);
  await scene.addHistory();
  const page = await browser.newPage();
  t.after(() => page.close());
  return { scene, page };
}

/** What is wrong with the page at either width. */
async function faults(page) {
  await page.evaluate(axe.source);
  const found = [];
  for (const viewport of [PHONE, DESKTOP]) {
    await page.setViewportSize(viewport);
    const { violations } = await page.evaluate((rules) => window.axe.run(rules), RULES);
    found.push(...violations.map((it) => `${viewport.width}px ${it.id}: ${it.nodes[0].html}`));
    const width = await page.evaluate(() => document.documentElement.scrollWidth);
    if (width > viewport.width) found.push(`${viewport.width}px: scrolls sideways`);
  }
  return found;
}

for (const [language, color] of [
  ["nl", ""],
  ["en", "#ffe600"],
]) {
  test(`no page in ${language} has a violation, or breaks the content security policy`, async (t) => {
    const { scene, page } = await openPage(t, { EDUV_VENDOR_COLOR: color });
    const [found, titles] = [[], new Set()];
    page.on(
      "console",
      (message) => /Content.Security.Policy/i.test(message.text()) && found.push(message.text()),
    );
    page.on("request", (request) => request.url().startsWith(scene.url) || found.push(request.url()));
    await tour(scene, page, language, async (name) => {
      assert.equal(await page.locator("html").getAttribute("lang"), language, name);
      titles.add(await page.locator("h1").innerText());
      found.push(...(await faults(page)).map((fault) => `${name} at ${fault}`));
    });
    assert.deepEqual(found, []);
    assert.equal(titles.size, 18, [...titles].join(", "));
  });
}

test("a grey on which neither black nor white reads well, and endless names, break nothing", async (t) => {
  const name = "Onderwijsleermiddelendistributiecoöperatie".repeat(3);
  const { scene, page } = await openPage(t, { EDUV_VENDOR_COLOR: "#767676", EDUV_VENDOR_NAME: name });
  const { services } = await scene.admin("GET", "/partners/leesplein");
  await scene.admin("PUT", "/partners/leesplein", { name, component: name, services });
  await page.goto(await scene.link({ actor: name }));
  await choose(page, "Doorgaan");
  await page.locator("details.supplier summary").first().click();
  assert.deepEqual(await faults(page), []);
  await scene.admin("PUT", "/schools/999A002", { name, town: name, board: { ...BOARD, name } });
  await page.goto(await scene.link({ school: null, board: BOARD.id }));
  await choose(page, "Doorgaan");
  assert.deepEqual(await faults(page), []);

  await page.locator("h1").evaluate((heading) => {
    heading.style.color = "#ddd";
  });
  assert.match((await faults(page)).join(), /color-contrast/, "axe does see a fault");
});

// Walks past every kind of page that the screen has.
import { BOARD } from "./crowd.mjs";
import { choose, supplier } from "./scene.mjs";

const WORDS = {
  nl: {
    open: "Doorgaan",
    accept: "Accepteren",
    give: "Toestemming geven",
    revoke: "Intrekken",
    sure: "Ja, intrekken",
    decline: "Weigeren",
    cancel: "Annuleren",
    renew: "Verlengen",
    review: "Beoordelen",
    acceptAll: "Verzoeken accepteren",
    save: "Ja, opslaan",
    receipt: "Bewijs",
    history: "Geschiedenis",
    overview: "Overzicht",
    back: "Naar het overzicht",
    close: "Afsluiten",
  },
  en: {
    open: "Continue",
    accept: "Accept",
    give: "Give consent",
    revoke: "Revoke",
    sure: "Yes, revoke",
    decline: "Decline",
    cancel: "Cancel",
    renew: "Renew",
    review: "Review",
    acceptAll: "Accept the requests",
    save: "Yes, save",
    receipt: "Receipt",
    history: "History",
    overview: "Overview",
    back: "To the overview",
    close: "Sign out",
  },
};

/** Calls `look(name)` on each page. It leaves the school as it found it, but for the history. */
export async function tour(scene, page, language, look) {
  const words = WORDS[language];
  const step = async (within, control, name) => {
    await choose(within, control);
    await look(name);
  };
  await scene.request(`tour-${crypto.randomUUID()}`);
  await page.goto(await scene.link({ language, school: null, board: BOARD.id }));
  await step(page, words.open, "board");
  await step(page, words.review, "board-supplier");
  await step(page, words.acceptAll, "board-review");
  await page
    .locator("input[name=shown]")
    .evaluate((input) => input.setAttribute("value", "0 old student.basic"));
  await step(page, words.save, "board-outcome");

  const link = await scene.link({ language });
  await page.goto(link);
  await look("landing");
  await step(page, words.open, "overview");
  const overview = page.url();

  await step(page, words.decline, "decline");
  await choose(page, words.cancel);
  await step(page, words.renew, "renew");
  await page.goto(overview);
  for (const tick of await page.getByRole("checkbox").all()) await tick.uncheck();
  await step(page, words.accept, "nothing-ticked");
  await page.getByRole("checkbox").first().check();
  await page.locator(".fields summary").click();
  await look("fields");
  await step(page, words.accept, "accepted");
  await step(await supplier(page, "Rekenrijk"), words.receipt, "receipt");
  await step(page, words.history, "history");
  await choose(page, words.overview);
  await step(await supplier(page, "Rekenrijk"), words.revoke, "revoke");
  await choose(page, words.sure);

  await step(await supplier(page, "Roosterhuis"), words.give, "grant-bundle");
  await page.locator("input[name=shown]").evaluate((input) => input.setAttribute("value", "old"));
  await step(page, words.give, "stale");
  await page.goto(`${overview}?q=niemand`);
  await look("search");
  await page.goto(`${overview}/receipts/${crypto.randomUUID()}`);
  await look("not-found");
  await choose(page, words.back);
  await step(page, words.close, "closed");
  await page.goto(overview);
  await look("session-over");
  await page.goto(link);
  await look("link-gone");
}

// Opens the pages that report_browser.rs has put in the current folder.

const assert = require("node:assert/strict");
const { once } = require("node:events");
const { createServer } = require("node:http");
const { after, test } = require("node:test");
const { pathToFileURL } = require("node:url");
const axe = require("../.ci/node_modules/axe-core");
const { chromium } = require("../.ci/node_modules/playwright-core");

/** @typedef {import("../.ci/node_modules/playwright-core").Page} Page */
/** @typedef {import("../.ci/node_modules/playwright-core").BrowserContextOptions} Options */

const browser = chromium.launch({ executablePath: "/usr/bin/chromium" });
after(async () => (await browser).close());

/**
 * @param {string} name
 * @param {Options} options
 */
async function open(name, options = {}) {
  const page = await (await browser).newPage(options);
  /** @type {string[]} Errors, refusals by the page's policy, and requests for anything else. */
  const surprises = [];
  const url = pathToFileURL(`${name}.html`).href;
  page.on(
    "request",
    (request) => request.url() === url || surprises.push(request.url()),
  );
  page.on("console", (message) => surprises.push(message.text()));
  page.on("pageerror", (error) => surprises.push(error.message));
  await page.goto(url);
  return { page, surprises };
}

/**
 * @param {Page} page
 * @param {string} selector
 */
async function words(page, selector) {
  // biome-ignore lint/performance/useDomNodeTextContent: only what is rendered counts
  return (await page.locator(selector).innerText()).replace(/\s+/g, " ");
}

/**
 * @param {Page} page
 * @param {string} selector
 */
async function tabTo(page, selector) {
  for (let presses = 0; presses < 40; presses++) {
    await page.keyboard.press("Tab");
    if (await page.locator(`${selector}:focus-visible`).count()) return;
  }
  assert.fail(`the keyboard does not reach ${selector}`);
}

/** @param {Page} page */
async function brightness(page) {
  const colour = await page.evaluate(
    () => getComputedStyle(document.body).backgroundColor,
  );
  return Number(colour.match(/\d+/));
}

test("the page makes no request, and its policy would stop one", async (context) => {
  const { page, surprises } = await open("intact");
  await page.locator("[data-trace]").first().click();
  assert.deepEqual(surprises, []);

  let connections = 0;
  const server = createServer((_, reply) => reply.end()).listen(0, "127.0.0.1");
  context.after(() => server.close());
  await once(
    server.on("connection", () => connections++),
    "listening",
  );
  const { port } = /** @type {import("node:net").AddressInfo} */ (
    server.address()
  );
  /** @param {string} url */
  const request = async (url) => {
    await fetch(url, { mode: "no-cors" }).catch(() => {});
    await Object.assign(new Image(), { src: url })
      .decode()
      .catch(() => {});
  };
  await page.evaluate(request, `http://127.0.0.1:${port}/`);
  assert.equal(connections, 0);
  assert.match(surprises.join(), /Content Security Policy/);
});

test("the verdict and the totals need no script", async () => {
  const { page } = await open("damaged", { javaScriptEnabled: false });
  assert.match(
    await words(page, "#verdict"),
    /Verification failed.*was changed.*Not pinned/,
  );
  assert.ok(await page.locator("#chart rect").first().isVisible());
  assert.equal(await page.locator("button:visible, input:visible").count(), 0);
});

test("search finds every word in any field", async () => {
  const { page } = await open("intact");
  const search = page.getByLabel("Search");
  await search.fill("eur ISSUE_refund");
  assert.match(await words(page, "#status"), /^1–1 of 1 /);
  assert.match(await words(page, "#rows"), /orders\/5512/);
  await search.fill("did:agent:");
  await page.getByLabel("Show").selectOption("denied");
  assert.match(await words(page, "#status"), /^1–9 of 9 /);
  await search.fill("(nothing");
  assert.match(await words(page, "#status"), /^No entry/);
  await search.fill("");
  await page.getByLabel("Show").selectOption("imported");
  await page.locator("#rows [data-row]").first().click();
  assert.match(await words(page, "dialog"), /imported.*did not witness/);
});

test("the keyboard alone turns pages and opens a decision", async () => {
  const { page } = await open("intact");
  await tabTo(page, "#older");
  await page.keyboard.press("Enter");
  assert.match(await words(page, "#status"), /^21–40 /);
  for (let presses = 0; presses < 3; presses++)
    await page.keyboard.press("Shift+Tab");
  await page.keyboard.type("refund-7301");
  await tabTo(page, "#rows [data-trace]");
  await page.keyboard.press("Enter");
  const bom =
    /refund-7301.*Decision allow.*refunds-over-100.*:finance.*Trust score 820/;
  assert.match(await words(page, "dialog"), bom);
  await page.keyboard.press("Escape");
  assert.equal(await page.locator("#rows [data-trace]:focus").count(), 1);
});

test("nothing of a damaged log looks verified", async () => {
  const { page } = await open("damaged");
  assert.equal(
    await page.locator("#rows tr", { hasText: "unverified" }).count(),
    20,
  );
  assert.match(
    await words(page, "#scope"),
    /Left out of everything below: 1 line/,
  );
  for (const opener of ["#rows [data-row]", "#rows [data-trace]"]) {
    await page.locator(opener).first().click();
    assert.match(await words(page, "#dialog-title"), /unverified/);
    await page.keyboard.press("Escape");
  }
});

test("agents' text stays text", async () => {
  const { page, surprises } = await open("markup");
  const shown = String.raw`</script><!--<script></title></style>'"><img src=x id=injected>&amp;\u{202e}gpj.exe\u{0}`;
  for (const place of ["#agents", "#rulings", "#rows"]) {
    assert.ok((await words(page, place)).includes(shown), place);
  }
  for (const opener of ["#rows [data-row]", "#rows [data-trace]"]) {
    await page.locator(opener).first().click();
    assert.ok((await words(page, "dialog")).includes(shown), opener);
    assert.equal(await page.locator("#injected").count(), 0);
    assert.doesNotMatch(await page.content(), /\u202e/);
    await page.keyboard.press("Escape");
  }
  assert.equal(await page.title(), "Audit report: </title><b/id=injected>");
  assert.deepEqual(surprises, []);
});

test("axe finds no fault in light, in dark or on a phone", async () => {
  /** @type {[string, "light" | "dark", number][]} */
  const views = [
    ["intact", "light", 1200],
    ["intact", "dark", 320],
    ["damaged", "dark", 1200],
    ["markup", "light", 320],
  ];
  for (const [name, colorScheme, width] of views) {
    const { page } = await open(name, {
      colorScheme,
      viewport: { width, height: 800 },
    });
    assert.equal((await brightness(page)) > 128, colorScheme === "light");
    assert.equal(
      await page.evaluate(() => document.documentElement.scrollWidth),
      width,
    );
    await page.evaluate(axe.source);
    const faults =
      "axe.run().then((r) => r.violations.map((v) => [v.id, v.nodes[0].html].join()))";
    assert.deepEqual(await page.evaluate(faults), [], name);
    await page.locator("[data-trace]").first().click();
    assert.deepEqual(
      await page.evaluate(faults),
      [],
      `${name}, with a decision open`,
    );
    await page.close();
  }
});

test("paper is white and has no controls, and an open decision is printed alone", async () => {
  const { page } = await open("intact", { colorScheme: "dark" });
  await page.emulateMedia({ media: "print" });
  assert.equal(await brightness(page), 255);
  assert.equal(
    await page.locator("input:visible, nav:visible, #older:visible").count(),
    0,
  );
  assert.equal(
    await page
      .locator("#verdict:visible, #chart:visible, #rows:visible")
      .count(),
    3,
  );
  await page.locator("#rows [data-trace]").first().click();
  assert.equal(await page.locator("main:visible").count(), 0);
  const pdf = (await page.pdf()).toString("latin1");
  assert.equal(pdf.match(/\/Type \/Page\b/g)?.length, 1);
});

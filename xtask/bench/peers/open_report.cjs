// Prints the seconds that a report takes to show its table, and then to answer a first search.

const { pathToFileURL } = require("node:url");
const { chromium } = require("../../../.ci/node_modules/playwright-core");

/** @param {() => Promise<unknown>} work */
async function seconds(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** @param {string[]} words The page's file, and text that one row of it has. */
async function main([file, text]) {
  const browser = await chromium.launch({
    executablePath: "/usr/bin/chromium",
  });
  try {
    const page = await browser.newPage();
    const painted = () =>
      page.evaluate(
        () =>
          new Promise((done) => requestAnimationFrame(() => setTimeout(done))),
      );
    const open = await seconds(async () => {
      await page.goto(pathToFileURL(file).href);
      await page.locator("#rows tr").first().waitFor();
      await painted();
    });
    const search = await seconds(async () => {
      await page.locator("#search").fill(text);
      await page.getByText("1–1 of 1 ").waitFor();
      await painted();
    });
    console.log(open, search);
  } finally {
    await browser.close();
  }
}

main(process.argv.slice(2));

import { example, scenarios } from "./scenario";

const scenario = scenarios();

const HINTS: [string, RegExp][] = [
  ["backbone.net", /ring\[i\].*400\sGbit\/s/],
  ["fronthaul.net", /guaranteed.*18\.83\sGbit\/s/],
  ["metro_ring.net", /load\(span\[1\]\).*0\.6095/],
];

for (const [name, hint] of HINTS) {
  scenario(`${name} gets its hints`, { [name]: example(name) }, async (code) => {
    await code.open(name);
    await code.line(hint).first().waitFor();
  });
}

const contracts = {
  "contracts.net": [
    "class gold {priority:1}",
    "policer contract {rate:1 Mbit/s,burst:1 kB}",
    "buffer port {capacity:10 Mbit/s}",
    "route leased = token_bucket(1 Mbit/s, 5 kB) via contract -> port as gold",
    "show delay(leased) as guarantee",
    "",
  ].join("\n"),
};

scenario("a contract is explained, renamed, formatted and completed", contracts, async (code) => {
  const { page } = code;
  await code.open("contracts.net");
  await code.line(/guarantee.*800\sµs/).waitFor();

  await code.goTo(4, 18);
  await code.command("Show or Focus Hover");
  await page.locator(".monaco-hover", { hasText: "Any traffic that sends at most" }).waitFor();
  await page.keyboard.press("Escape");

  await code.goTo(2, 11);
  await page.keyboard.press("F2");
  await page.locator(".rename-box input").fill("agreed");
  await page.keyboard.press("Enter");
  await code.line(/via\sagreed/).waitFor();

  await code.format(/\{\srate:\s1\sMbit\/s,\sburst:\s1\skB\s\}/);

  await code.goTo(6, 1);
  await page.keyboard.insertText("show agreed.");
  await code.command("Trigger Suggest");
  await page.locator(".suggest-widget .monaco-list-row", { hasText: "burst" }).waitFor();
});

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { example, scenarios } from "./scenario";

const scenario = scenarios();
const office = { "office.net": example("office.net") };

scenario("a capacity is found, lowered, marked and fixed", office, async (code) => {
  await code.open("office.net");
  await code.line(/capacity:\s\?\s*=\s9\.277\sMbit\/s/).waitFor();
  assert.equal(await code.errorMarks.count(), 0);

  await code.overwrite(4, 25, "?", "8.5 Mbit/s");
  await code.line(/load\s90\.4%.*needs\s9\.277\sMbit\/s/).waitFor();
  await code.errorMarks.first().waitFor();
  const problem = await code.nextProblem("violated-target");
  assert.match(await problem.innerText(), /missing\s77[\d.]+\skbit\/s/);

  await code.firstQuickFix("Set edge.capacity to 9.277 Mbit/s");
  await code.page.keyboard.press("Enter");
  await code.line("capacity: 9.277 Mbit/s, size").waitFor();
  // The new load shows that the server has seen the fix.
  await code.line(/capacity:\s9\.277.*load\s82\.8%/).waitFor();
  await code.errorMarks.first().waitFor({ state: "detached" });
});

scenario("the code lens simulates a target", office, async (code) => {
  await code.open("office.net");
  await code.overwrite(4, 25, "?", "8.5 Mbit/s");
  await code.line("load 90.4%").waitFor();
  await code.clickLens("Simulate", code.notification(/simulat|loss\(edge\)/i));
  await code
    .notification(/loss\(edge\).*±/)
    .first()
    .waitFor();
});

scenario("a changed setting reaches the running server", office, async (code) => {
  await code.open("office.net");
  await code.line(/=\s9\.277\sMbit\/s.*\}.*load/).waitFor();
  await code.changeSettings({ "netdim.hints.nodes": false });
  await code.line(/=\s9\.277\sMbit\/s.*\}$/).waitFor();
});

const traced = {
  "traced.net": 'source day = trace("day.csv", interval: 1 s, unit: 1 bit)\nshow mean(day)\n',
  "day.csv": "1\n3\n",
};

scenario("hints follow a trace that another program rewrites", traced, async (code) => {
  await code.open("traced.net");
  await code.line(/mean\(day\)\s*2\sbit\/s/).waitFor();
  writeFileSync(join(code.folder, "day.csv"), "10\n30\n");
  await code.line(/mean\(day\)\s*20\sbit\/s/).waitFor();
});
